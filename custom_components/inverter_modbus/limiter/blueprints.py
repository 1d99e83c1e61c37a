"""Copy the blueprints that ship with the integration to where Home Assistant looks for them."""

from hashlib import sha256
from pathlib import Path

from homeassistant.const import SERVICE_RELOAD
from homeassistant.core import HomeAssistant, ServiceCall, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.dispatcher import async_dispatcher_send
from homeassistant.helpers.service import async_register_admin_service
from homeassistant.util import dt as dt_util
from homeassistant.util.file import write_utf8_file

from ..common.const import DOMAIN
from ..common.errors import invalid
from ..common.schema import vol

AUTOMATION = "automation"
ATTR_OVERWRITE = "overwrite"
SIGNAL_INSTALLED = f"{DOMAIN}_blueprints_installed"

_SHIPPED = Path(__file__).parents[1] / "blueprints"
# The SHA-256 of each blueprint that an earlier release shipped. Such a copy holds no edits.
_RELEASED = {
    # 0.1.0
    "40faffb2cf83068ce6266ceaf5f47486a839b770e0e73b862b0b955cefc90a60",
    "a9c403faebacfe24a84e68162c60737c81b0af14f94b2f47a5cd3ad3e11d5233",
    "468b73a0374da03c4faa4b6d55a1eccf26281c9850480a157e6a2a6b38ceb66a",
    # 0.2.0
    "e8d6b57adf707d0fa322b9ab9f056a775bbae73327347211afd143e16bc59eab",
    "ccf1e9a01c35c541d021c53606b52d2035b077f1dd1f1de3f297b701a8405093",
    "1eb55671e48685a91cbb19b2715f00f454f739003048e640e258dc5ad9eb7082",
    "56a8499d4e69855fa00421313d1927454ecb488db97f777693a42a3c3557a438",
}
# With this line, the share blueprint of 0.1.0 took the number's maximum for the installed power.
_READS_MAXIMUM = b"installed_power * 1000 or most"


@callback
def async_register_blueprint_action(hass: HomeAssistant) -> None:
    """Register `install_blueprints`, which needs no device."""

    async def install(call: ServiceCall) -> None:
        await async_install_blueprints(hass, overwrite=call.data[ATTR_OVERWRITE])

    schema = vol.Schema({vol.Optional(ATTR_OVERWRITE, default=False): cv.boolean})
    async_register_admin_service(hass, DOMAIN, "install_blueprints", install, schema)


async def async_install_blueprints(hass: HomeAssistant, *, overwrite: bool = False) -> None:
    """Install or update every blueprint, and then raise if an edited one was left as it is."""
    folder = Path(hass.config.path("blueprints", AUTOMATION, DOMAIN))
    try:
        changed, kept = await hass.async_add_executor_job(_install, folder, overwrite)
    except (OSError, HomeAssistantError) as err:
        raise HomeAssistantError(
            translation_domain=DOMAIN,
            translation_key="blueprints_not_written",
            translation_placeholders={"error": str(err)},
        ) from err
    if changed and hass.services.has_service(AUTOMATION, SERVICE_RELOAD):
        await hass.services.async_call(AUTOMATION, SERVICE_RELOAD, blocking=True)
    async_dispatcher_send(hass, SIGNAL_INSTALLED)
    if kept:
        raise invalid("blueprints_edited", files=", ".join(kept))


def _install(folder: Path, overwrite: bool) -> tuple[bool, list[str]]:
    """Return whether any file has changed, and the names of the edited ones that were kept."""
    folder.mkdir(parents=True, exist_ok=True)
    changed, kept = False, []
    for shipped in sorted(_SHIPPED.glob("*.yaml")):
        target, content = folder / shipped.name, shipped.read_bytes()
        if target.exists():
            present = target.read_bytes().replace(b"\r\n", b"\n")
            if present == content:
                continue
            if sha256(present).hexdigest() not in _RELEASED:
                if not overwrite:
                    kept.append(target.name)
                    continue
                target.copy(target.with_suffix(f".{dt_util.now():%Y%m%d-%H%M%S}.bak"))
        write_utf8_file(str(target), content, mode="wb")
        changed = True
    return changed, kept


async def async_find_outdated_blueprint(hass: HomeAssistant) -> str | None:
    """Return the path of a blueprint that needs the export limit's range of 0.1.0, if any.

    It may have been edited, renamed or imported into another folder.
    """
    folder = Path(hass.config.path("blueprints", AUTOMATION))

    def find() -> str | None:
        for path in sorted(folder.rglob("*.yaml")):
            try:
                # Home Assistant folds long lines when it imports a blueprint.
                if _READS_MAXIMUM in b" ".join(path.read_bytes().split()):
                    return path.relative_to(folder).as_posix()
            except OSError:
                continue
        return None

    return await hass.async_add_executor_job(find)
