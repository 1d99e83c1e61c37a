"""What is remembered about an inverter across restarts."""

from dataclasses import asdict, dataclass, field, replace
import logging
from typing import Any

from homeassistant.core import HomeAssistant, callback
from homeassistant.util import slugify

from ..common.const import DOMAIN
from ..common.store import MALFORMED, StateStore
from ..library.control import migrations
from ..library.control.durable import Records
from ..library.readings.counter import CounterState
from ..library.readings.presence import LastSeen

_LOGGER = logging.getLogger(__name__)


@dataclass
class SavedInverter:
    """What the file holds."""

    requests: Records = field(default_factory=Records)
    last_seen: LastSeen = field(default_factory=LastSeen)
    counters: dict[str, CounterState] = field(default_factory=dict)
    #: The alarms already announced: for each code, its meaning and severity.
    alarms: dict[str, list[str | None]] = field(default_factory=dict)
    #: Whether the inverter's event log may have been left in a mode that does not log.
    log_open: bool = False
    #: What other parts have learned, by name, each with a version of its own. May be missing.
    learned: dict[str, Any] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        """Return all parts as JSON data."""
        return asdict(replace(self, requests=Records())) | {"requests": self.requests.to_json()}


class InverterStore(StateStore[SavedInverter]):
    """One file per serial number, so that an inverter added again finds its baseline."""

    version = 3

    def __init__(self, hass: HomeAssistant, serial: str) -> None:
        super().__init__(hass, f"{DOMAIN}.{slugify(serial)}", SavedInverter())
        self.serial = serial

    def take(self, version: int, data: Any) -> None:
        """Use the parts that make sense. The requests and the counters must be among them."""
        data, damaged = {"learned": {}} | data, set()
        for name in ("requests", *_READING_PARTS):
            try:
                if name == "requests":
                    self.saved.requests = migrations.load(version, data)
                else:
                    setattr(self.saved, name, _READING_PARTS[name](data[name]))
            except MALFORMED:
                _LOGGER.warning("The part '%s' of %s is damaged", name, self.key)
                damaged.add(name)
        if damaged & {"requests", "counters"}:
            raise ValueError(sorted(damaged))

    def to_json(self) -> dict[str, Any]:
        """Return version 3."""
        return self.saved.to_json()

    @property
    def has_baseline(self) -> bool:
        """Return whether the inverter holds a limit of ours, which has yet to be restored."""
        return self.saved.requests.limit.baseline.found is not None

    def recall(self, name: str, version: int) -> Any:
        """Return what was remembered under a name in this version of its format, or `None`.

        The file may have been damaged, so the caller must check what it gets.
        """
        part = self.saved.learned.get(name)
        if isinstance(part, dict) and part.get("version") == version:
            return part.get("data")
        return None

    @callback
    def async_remember(self, name: str, version: int, data: Any) -> None:
        """Keep JSON data under a name, and save it within a few minutes."""
        self.saved.learned[name] = {"version": version, "data": data}
        self.async_save_soon()


_READING_PARTS: dict[str, Any] = {
    "last_seen": LastSeen.from_json,
    "counters": lambda d: {key: CounterState.from_json(state) for key, state in d.items()},
    "alarms": lambda d: {code: [meaning, severity] for code, (meaning, severity) in d.items()},
    "log_open": lambda d: d is True,
    "learned": lambda d: dict(d.items()),
}
