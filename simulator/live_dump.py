"""Serves the register dump of a real SunSpec inverter as one that obeys and produces."""

from collections.abc import Callable, Mapping
from os import PathLike
import re
import struct

from .electrics import EFFICIENCY
from .families.sunspec_controls import CONTROL_POINTS, LIMITS, PERCENTAGES
from .families.sunspec_device import FLOAT_MODELS, INTEGER_MODELS, SIGNED, UNSIGNED, SunSpecDevice
from .families.sunspec_makes import MAKES, make_of
from .families.sunspec_meter import METER_MODELS
from .families.sunspec_solaredge import SolarEdgeRegisters
from .registers import pack, text_words, to_words, unpack
from .replay import Replay, ReplayError

#: The offset of each rating and of its scale factor. The first that is stated is 100 %.
RATINGS = ((121, 2, 22), (702, 26, 45), (120, 3, 4), (702, 2, 45))
#: The offset of the percentage's scale factor.
PERCENT_FACTORS = {123: 23, 704: 54}
ASSUMED_MAX_POWER = 10_000


class LiveDump(SunSpecDevice):
    """Power, currents, state and total follow the limit, a stop and the sun.

    All other words stay as they were captured, and so does whatever the dump marks as not
    implemented. A scale factor is made coarser where full power would not fit otherwise.
    """

    def __init__(self, data: object, unit_id: int | None = None, make: str | None = None) -> None:
        """Serve parsed JSON with the habits of a make: by default, the one that it names."""
        replay = data if isinstance(data, Replay) else Replay(data)
        self._words = replay.registers["holding"]
        chain = _walk(self._words)
        common = chain[1].start
        self.make = make or make_of(self._text(common + 2))
        if self.make not in MAKES:
            raise ReplayError(f"the make is {make!r}; expected one of {', '.join(MAKES)}")
        unit_id = replay.unit_id if unit_id is None else unit_id
        super().__init__(unit_id, self._text(common + 50), ASSUMED_MAX_POWER)
        MAKES[self.make].apply(self)
        self.chain = chain
        for address, word in self._words.items():
            self.tables["holding"].fixed(address, [word])
        self.max_power = self._rating() or ASSUMED_MAX_POWER
        for model, span in chain.items():
            if model in INTEGER_MODELS:
                self._follow_integers(span.start)
            elif model in FLOAT_MODELS:
                self._follow_floats(span.start)
            elif model == 701:
                self._follow_701(span.start)
            elif model == 160:
                self._follow_modules(span)
            elif model in CONTROL_POINTS:
                self._obey(model, span.start)
        self._first_total = self.energy_total
        self._power_up()

    @classmethod
    def from_file(
        cls, path: str | PathLike[str], unit_id: int | None = None, make: str | None = None
    ) -> LiveDump:
        """Load a register capture or a diagnostics download."""
        replay = Replay.from_file(path)
        try:
            device = cls(replay, unit_id, make)
            return LiveSolarEdge(replay, unit_id, make) if device.make == "solaredge" else device
        except ReplayError as error:
            raise ReplayError(f"{path}: {error}") from error

    def _rating(self) -> float | None:
        chain = self.chain
        ratings = (self._value(chain[m][a], chain[m][f]) for m, a, f in RATINGS if m in chain)
        return next(filter(None, ratings), None)

    def _word(self, address: int) -> int:
        return self._words.get(address, UNSIGNED)

    def _text(self, address: int) -> str:
        raw = pack([self._words.get(address + n, 0) for n in range(16)])
        return raw.partition(b"\0")[0].decode(errors="replace").strip()

    def _exponent(self, address: int) -> int | None:
        exponent = int.from_bytes(pack([self._words.get(address, SIGNED)]), signed=True)
        return exponent if abs(exponent) <= 10 else None

    def _value(self, address: int, factor: int) -> float | None:
        """Return an unsigned point as it was captured."""
        exponent = self._exponent(factor)
        if self._word(address) == UNSIGNED or exponent is None:
            return None
        return self._word(address) * 10.0**exponent

    def _produced(self) -> float:
        """Return the Wh since the capture."""
        return (self.energy_total - self._first_total) * 1000

    def _follow(self, factor: int, per_watt: Mapping[int, float], marker: int = UNSIGNED) -> None:
        """Make the points of one scale factor proportional to the output."""
        exponent = self._exponent(factor)
        live = {a: share for a, share in per_watt.items() if self._words.get(a, marker) != marker}
        if exponent is None or not live:
            return
        while max(live.values()) * self.max_power / 10.0**exponent >= marker - 1:
            exponent += 1
        table = self.tables["holding"]
        table.fixed(factor, [exponent & 0xFFFF])
        for address, share in live.items():
            table.number(address, lambda: self.power, share / 10.0**exponent, 1, marker == SIGNED)

    def _count_on(self, address: int, size: int, factor: int) -> None:
        first = int.from_bytes(pack([self._word(address + n) for n in range(size)]))
        if (exponent := self._exponent(factor)) is not None and first != (1 << 16 * size) - 1:
            self.tables["holding"].words(
                address, size, lambda: to_words(first + self._produced() // 10.0**exponent, size)
            )

    def _amps_per_watt(self, currents: list[int], volts: float | None) -> dict[int, float]:
        """Return the share of the total current, and of each phase that the dump has."""
        total, *phases = currents
        phases = [a for a in phases if self._word(a) not in (UNSIGNED, SIGNED)]
        amps = 1 / (volts or self.grid_voltage)
        return {total: amps} | {address: amps / len(phases) for address in phases}

    def _require_power(self, address: int) -> None:
        if self._words.get(address, SIGNED) == SIGNED:
            raise ReplayError("it has no power reading that could follow; was it taken at night?")

    def _follow_integers(self, at: int) -> None:
        self._require_power(at + 14)
        volts = self._value(at + 10, at + 13)
        self._follow(at + 6, self._amps_per_watt([at + n for n in range(2, 6)], volts))
        for offset, share in ((14, 1), (18, 1), (20, 0), (31, 1 / EFFICIENCY)):
            self._follow(at + offset + 1, {at + offset: share}, SIGNED)
        if dc_volts := self._value(at + 29, at + 30):
            self._follow(at + 28, {at + 27: 1 / EFFICIENCY / dc_volts})
        self._count_on(at + 24, 2, at + 26)
        self.tables["holding"].u16(at + 38, lambda: self.vendor_state)

    def _follow_floats(self, at: int) -> None:
        def captured(offset: int) -> float:
            words = [self._word(at + offset), self._word(at + offset + 1)]
            return float(struct.unpack(">f", pack(words))[0])

        def serve(offset: int, value: Callable[[], float]) -> None:
            self.tables["holding"].words(at + offset, 2, lambda: unpack(struct.pack(">f", value())))

        def follow(offset: int, share: float) -> None:
            serve(offset, lambda: self.power * share)

        # A point that is not implemented is NaN, which stays NaN in all of these.
        phases = [offset for offset in (4, 6, 8) if captured(offset) >= 0]
        amps = 1 / (captured(16) or self.grid_voltage)
        shares = {2: amps, 22: 1, 26: 1, 28: 0, 38: 1 / EFFICIENCY}
        shares |= {offset: amps / len(phases) for offset in phases}
        if captured(36):
            shares[34] = 1 / EFFICIENCY / captured(36)
        for offset, share in shares.items():
            follow(offset, share + 0 * captured(offset))
        serve(32, lambda: captured(32) + self._produced())
        self.tables["holding"].u16(at + 48, lambda: self.vendor_state)

    def _follow_701(self, at: int) -> None:
        self._require_power(at + 10)
        currents = [at + offset for offset in (14, 45, 68, 91)]
        volts = self._value(at + 16, at + 114)
        self._follow(at + 113, self._amps_per_watt(currents, volts), SIGNED)
        phases = [at + n for n in (41, 64, 87) if self._word(at + n) != SIGNED]
        self._follow(at + 116, {at + 10: 1} | {a: 1 / len(phases) for a in phases}, SIGNED)
        self._follow(at + 118, {at + 11: 1}, SIGNED)
        self._count_on(at + 19, 4, at + 120)
        self.tables["holding"].u16(at + 4, lambda: self.vendor_state - 1)

    def _follow_modules(self, span: range) -> None:
        at = span.start
        volts = {a: v for a in span[10::20] if (v := self._value(a + 10, at + 3))}
        share = 1 / EFFICIENCY / max(len(volts), 1)
        self._follow(at + 2, {a + 9: share / v for a, v in volts.items()})
        self._follow(at + 4, {a + 11: share for a in volts})

    def _obey(self, model: int, at: int) -> None:
        """Take the controls' values from the dump, and what it shows of their habits."""
        exponent = self._exponent(at + PERCENT_FACTORS[model])
        if exponent is None:
            return
        self.scale_factors["WMaxLimPct"] = exponent
        limit = LIMITS[model]
        defaults: dict[str, int | None] = {}
        for offset, (name, rule) in CONTROL_POINTS[model].items():
            words = [self._word(at + offset + n) for n in range(rule.size)]
            value = int.from_bytes(pack(words))
            if name == "Conn":
                self.conn_reads = None if value == 1 else value
            elif name == limit.percent and value in (0, UNSIGNED):
                self.percent_reads = value
            elif name == limit.enable and value == UNSIGNED:
                self.enable_reads = value
            elif set(words) == {UNSIGNED} or name.startswith(("OutPF", "VAr")):
                defaults[name] = None
            else:
                defaults[name] = (
                    round(value * self._percent_step()) if name in PERCENTAGES else value
                )
        self._add_controls(model, at, defaults)


class LiveSolarEdge(SolarEdgeRegisters, LiveDump):
    """A SolarEdge's dump, with the maker's power control and room for meters."""

    def __init__(
        self,
        data: object,
        unit_id: int | None = None,
        make: str | None = None,
        *,
        dynamic_block: bool = True,
    ) -> None:
        """Serve parsed JSON. What was not captured of its models reads as not implemented."""
        super().__init__(data, unit_id, make)
        table = self.tables["holding"]
        for span in self.chain.values():
            for address in span:
                if address not in table:
                    table.fixed(address, [UNSIGNED])
        own = (span.stop for model, span in self.chain.items() if model not in METER_MODELS)
        end = max(own)
        captured = {
            address: word for address, word in self._words.items() if end <= address < 50000
        }
        self._equip(end, dynamic=dynamic_block)
        # The meters of the dump stay as they were captured, until others are attached.
        for address, word in captured.items():
            table.fixed(address, [word])

    def _rating(self) -> float | None:
        """Go by the product's name, such as SE17K or SE5000H: no dump has the maker's register."""
        match = re.match(r"SE(\d+(?:\.\d+)?)(K?)", self._text(self.chain[1].start + 18))
        return float(match[1]) * (1000 if match[2] else 1) if match else super()._rating()


def _walk(words: Mapping[int, int]) -> dict[int, range]:
    """Return the addresses that each model of the dump takes."""
    marker = text_words("SunS", 2)
    bases = [b for b in (40000, 50000, 0) if [words.get(b), words.get(b + 1)] == marker]
    if not bases or words.get(bases[0] + 2) != 1:
        raise ReplayError("there is no SunSpec map at 40000, 50000 or 0")
    chain: dict[int, range] = {}
    address = bases[0] + 2
    while words.get(address, UNSIGNED) != UNSIGNED and (length := words.get(address + 1)):
        chain.setdefault(words[address], range(address, address + 2 + length))
        address += 2 + length
    if not chain.keys() & {*INTEGER_MODELS, *FLOAT_MODELS, 701}:
        raise ReplayError("its SunSpec map has no inverter model")
    return chain
