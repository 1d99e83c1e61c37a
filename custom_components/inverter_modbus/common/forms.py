"""Fields that several dialogs have."""

from typing import Any

from homeassistant.helpers import selector

from .schema import vol

ADVANCED = "advanced"


def choice(options: list[str], translation_key: str | None = None) -> selector.Selector[Any]:
    """Return a drop-down list."""
    config = selector.SelectSelectorConfig(
        options=options, mode=selector.SelectSelectorMode.DROPDOWN
    )
    if translation_key is not None:
        config["translation_key"] = translation_key
    return selector.SelectSelector(config)


def whole_number(low: int, high: int, unit: str | None = None) -> Any:
    """Return a box for a whole number."""
    config = selector.NumberSelectorConfig(
        min=low, max=high, step=1, mode=selector.NumberSelectorMode.BOX
    )
    if unit is not None:
        config["unit_of_measurement"] = unit
    return vol.All(selector.NumberSelector(config), vol.Coerce(int))
