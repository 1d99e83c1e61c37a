"""Text that is put together here, in the language of the home.

The web page translates a state only if it is one of a fixed list, which a list of limits or of
alarms is not. The pieces are under `common` in the translations.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta

from homeassistant.const import EVENT_CORE_CONFIG_UPDATE, MAX_LENGTH_STATE_STATE
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.helpers.translation import async_get_cached_translations, async_get_translations
from homeassistant.util import dt as dt_util

from .const import DOMAIN
from .errors import as_text

#: The key of a piece of text, and its placeholders.
type Sentence = tuple[str, Mapping[str, object]]

#: The state of a list that is empty. The web page translates it.
NOTHING = "none"
_SEPARATOR = " · "


@callback
def async_follow_language(hass: HomeAssistant) -> None:
    """Load the pieces whenever the home gets another language. At the start they are loaded."""

    async def load(_event: Event) -> None:
        await async_get_translations(hass, hass.config.language, "common", [DOMAIN])

    hass.bus.async_listen(EVENT_CORE_CONFIG_UPDATE, load)


def look_up(hass: HomeAssistant, key: str) -> str | None:
    """Return a piece of text as it stands in the translations, if there is one."""
    # A language that was chosen a moment ago is not loaded yet.
    for language in (hass.config.language, "en"):
        texts = async_get_cached_translations(hass, language, "common", DOMAIN)
        if (text := texts.get(f"component.{DOMAIN}.common.{key}")) is not None:
            return text
    return None


def say(hass: HomeAssistant, key: str, **placeholders: object) -> str:
    """Return a piece of text, with its placeholders filled."""
    return (look_up(hass, key) or key).format(**placeholders)


async def async_put_in_words(hass: HomeAssistant, sentences: Iterable[Sentence]) -> str:
    """Return a paragraph of Markdown for each. A dialog may be open before anything is loaded."""
    await async_get_translations(hass, hass.config.language, "common", [DOMAIN])
    return "\n\n".join(say(hass, key, **as_text(details)) for key, details in sentences)


def say_date(hass: HomeAssistant, timestamp: float) -> str:
    """Return the local day of a moment."""
    local = dt_util.as_local(dt_util.utc_from_timestamp(timestamp))
    return say(hass, "date", year=local.year, month=f"{local:%m}", day=f"{local:%d}")


def say_time(hass: HomeAssistant, timestamp: float) -> str:
    """Return a coming moment in local time. Its day is left out where there is no doubt."""
    moment = dt_util.utc_from_timestamp(round(timestamp))
    time_of_day = f"{dt_util.as_local(moment):%H:%M}"
    # The day on which the clocks go forward has 23 hours.
    if moment - dt_util.utcnow() < timedelta(hours=22):
        return time_of_day
    return f"{say_date(hass, round(timestamp))} {time_of_day}"


def as_state(hass: HomeAssistant, items: Sequence[str]) -> str:
    """Return a list as one state. What does not fit into a state is counted."""
    text, shown = _SEPARATOR.join(items), len(items)
    while len(text) > MAX_LENGTH_STATE_STATE:
        shown -= 1
        text = _SEPARATOR.join((*items[:shown], say(hass, "and_more", count=len(items) - shown)))
    return text or NOTHING
