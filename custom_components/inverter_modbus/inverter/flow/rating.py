"""Ask the owner for an inverter's rating, and check the answer."""

from homeassistant.const import UnitOfPower
from homeassistant.helpers import selector

MIN_RATING = 100
MAX_RATING = 10_000_000
# An inverter may exceed its rating by this factor. Beyond that, the rating must be wrong.
_OVERLOAD = 1.2

# The box has no bounds of its own, because their messages would not be translated.
RATING_SELECTOR = selector.NumberSelector(
    selector.NumberSelectorConfig(
        step=1, mode=selector.NumberSelectorMode.BOX, unit_of_measurement=UnitOfPower.WATT
    )
)


def find_rating_error(watts: float, output: float | None = None) -> str | None:
    """Return the key of the reason why this cannot be the rating, given the present output."""
    if not MIN_RATING <= watts <= MAX_RATING:
        return "rating_out_of_range"
    if output is not None and output > _OVERLOAD * watts:
        return "rating_below_output"
    return None
