"""An inverter's settings: which of them outlast a reboot, and what an installer can change."""

import calendar
from collections.abc import Mapping
from datetime import UTC, datetime
import time

from .noise import Noise
from .registers import Setting, Space, Table, between


class Settings(Noise):
    """Keeps each setting twice: as it acts now, and as it will be after a reboot."""

    #: The addresses of the settings that make up the power limit.
    limit_settings: tuple[int, ...] = ()
    #: The settings that survive a reboot only while `permanent` is on.
    optionally_stored: tuple[int, ...] = ()
    permanent = True
    #: The limit returns to the installer's, or to full power, this long after its last write.
    undo_limit_after: float | None = None

    def __init__(self, max_power: float) -> None:
        """Start with empty tables."""
        super().__init__(max_power)
        self.tables: dict[Space, Table] = {"holding": Table(), "input": Table(), "coil": Table()}
        self.settings: dict[int, int] = {}
        self._rules: dict[int, Setting] = {}
        self._saved: dict[int, int] = {}
        self._cap: dict[int, int] = {}
        self._clock_address: int | None = None

    def configure(self, values: Mapping[int, int]) -> None:
        """Change settings for good, as on the display: unchecked, and not counted as a write."""
        with self.instant():
            self._commit(dict(values), stored=True)

    def set_cap(self, percent: float) -> None:
        """Set an installer's limit, which outlasts a reboot."""
        self._cap = self._cap_settings(percent)
        self.configure(self._cap)

    def press_start(self) -> None:
        """Start the inverter at its own display."""
        with self.instant():
            self._switch(on=True)

    def press_stop(self) -> None:
        """Stop the inverter at its own display."""
        with self.instant():
            self._switch(on=False)

    def _switch(self, *, on: bool) -> None:
        self.running = on

    def _take(self, values: dict[int, int]) -> None:
        """Carry out a write from the bus."""
        self._commit(values, stored=False)
        if self.undo_limit_after is not None and values.keys() & self.limit_settings:
            self.after(self.undo_limit_after, self._undo_limit, "undo")

    def _commit(self, values: dict[int, int], *, stored: bool) -> None:
        for address, value in values.items():
            # Moved to the end, because some families obey the later of two settings.
            del self.settings[address]
            self.settings[address] = value
            if stored or self._is_stored(address):
                del self._saved[address]
                self._saved[address] = value
        if (seconds := self._written_clock(values)) is not None:
            self.set_local_seconds(seconds)
        for address, value in values.items():
            self._changed(address, value)

    def _is_stored(self, address: int) -> bool:
        if address in self.optionally_stored:
            return self.permanent
        return address not in self._rules or not self._rules[address].volatile

    def _undo_limit(self) -> None:
        factory = {a: self._rules[a].default for a in self.limit_settings if a in self._rules}
        self._commit(factory, stored=False)
        self._commit(dict(self._cap), stored=False)

    def _forget(self) -> None:
        self.settings = dict(self._saved)

    def _later(self, first: int, second: int) -> int:
        """Return whichever of two settings was written last."""
        return next(address for address in reversed(self.settings) if address in (first, second))

    def _add_settings(self, rules: Mapping[int, Setting]) -> None:
        for address, rule in rules.items():
            self._add_setting(address, rule)

    def _add_setting(self, address: int, rule: Setting) -> None:
        self._rules[address] = rule
        self.settings[address] = self._saved[address] = rule.default
        if rule.readable:
            shows = rule.shows or (lambda: self.settings[address])
            self.tables["holding"].number(address, shows, 1, rule.size, rule.signed)

    def _add_clock(self, address: int, years: range) -> None:
        """Map a settable local clock of six registers, from year to second."""

        def field(index: int, allowed: range) -> Setting:
            return Setting(allowed[0], allowed, shows=lambda: self._clock_fields()[index])

        self._clock_address = address
        ranges = (years, between(1, 12), between(1, 31), range(24), range(60), range(60))
        self._add_settings({address + i: field(i, allowed) for i, allowed in enumerate(ranges)})

    def _clock_fields(self) -> list[int]:
        return list(time.gmtime(self.local_seconds())[:6])

    def _written_clock(self, values: Mapping[int, int]) -> int | None:
        """Return the time that a write sets. Raises ValueError for an impossible date."""
        start = self._clock_address
        if start is None or not any(start <= address < start + 6 for address in values):
            return None
        year, month, day, hour, minute, second = (
            values.get(start + index, now) for index, now in enumerate(self._clock_fields())
        )
        moment = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
        return calendar.timegm(moment.timetuple())

    def _changed(self, address: int, value: int) -> None:
        """Act on a setting that has just been taken."""

    def _cap_settings(self, percent: float) -> dict[int, int]:
        """Return the settings that limit the output to a percentage."""
        raise ValueError(f"{type(self).__name__} has no power limit")
