"""What the browser tests add to `devtools.browser`. Screenshots go to .cache/screenshots."""

import re

from devtools.browser import PHONE, SCREENSHOTS, choose, logged_in, press, settle
from devtools.hass import PASSWORD

__all__ = ["PHONE", "SCREENSHOTS", "add_guest", "choose", "logged_in", "look", "press"]

# A translation key, or a placeholder that nothing filled.
RAW_TEXT = re.compile(r"(?<![\w/.-])[a-z][a-z\d]*(?:_[a-z\d]+)+\b|\{\w+\}|Translation error")


async def add_guest(api, username="guest"):
    """Add a user who is no administrator, and return the name for `logged_in`."""
    made = await api.command("config/auth/create", name=username, group_ids=["system-users"])
    await api.command(
        "config/auth_provider/homeassistant/create",
        user_id=made["user"]["id"],
        username=username,
        password=PASSWORD,
    )
    return username


async def look(page, name):
    """Take a screenshot, and fail if the page shows text that was not meant for people."""
    await settle(page)
    await page.screenshot(path=SCREENSHOTS / f"{name}.png", animations="disabled")
    lines = (await page.locator("body").aria_snapshot()).splitlines()
    assert RAW_TEXT.findall("\n".join(line for line in lines if "/url:" not in line)) == []
