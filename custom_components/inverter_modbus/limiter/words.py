"""Sentences that are put together from what was found, in Home Assistant's language."""

from collections.abc import Iterable, Mapping

from homeassistant.core import HomeAssistant
from homeassistant.helpers.translation import async_get_translations

from ..common.const import DOMAIN
from ..common.errors import as_text

#: The key of a text under `common` in the translations, and its placeholders.
type Sentence = tuple[str, Mapping[str, object]]


async def async_put_in_words(hass: HomeAssistant, sentences: Iterable[Sentence]) -> str:
    """Return a paragraph for each sentence."""
    texts = await async_get_translations(hass, hass.config.language, "common", [DOMAIN])
    return "\n\n".join(
        texts[f"component.{DOMAIN}.common.{key}"].format(**as_text(placeholders))
        for key, placeholders in sentences
    )
