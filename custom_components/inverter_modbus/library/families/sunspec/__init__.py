"""Any inverter with a SunSpec map."""

from collections.abc import Iterable, Iterator

from ...bus import Space, Unit
from ...errors import NotThisFamilyError
from ...inverter.base import Identity, Inverter
from ...inverter.states import Alarm, Status, set_bits
from ...registers.points import Point, Register, derived, known_sum
from ...registers.quantities import Quantity
from ...registers.reader import Reader, joined
from . import models
from .chain import COMMON, Chain, find_chain
from .controls import build_controls

_USED = (
    COMMON,
    *models.INTEGER_MODELS,
    *models.FLOAT_MODELS,
    models.NAMEPLATE,
    models.SETTINGS,
    models.CONTROLS,
    models.DER_CONTROLS,
    models.MPPT,
)
# These may read as not implemented at night, and are wanted all the same.
_ALWAYS = ("ac_power", "frequency", "energy_total", "vendor_state")
_MANUAL_SHUTDOWN = 6


class SunSpec(Inverter):
    """Offers the points that the inverter implements."""

    model = "sunspec"
    title = "SunSpec"
    max_block = 120

    @classmethod
    async def identify(cls, unit: Unit, known: Identity | None = None) -> Identity:
        chain = {model: at for model, at in (await find_chain(unit)).items() if model in _USED}
        if known and chain.items() <= _chain(known).items():
            chain = _chain(known)  # A walk that broke off early must not take the limit away.
        reader = Reader(unit, cls.max_block, _runs(chain))
        values = await reader.read(frozenset(_registers(chain)))
        if not values["serial"] or "ac_power" not in values:
            raise NotThisFamilyError
        implemented = {key for key, value in values.items() if value is not None}
        traits = {
            "chain": [[model, *at] for model, at in chain.items()],
            "points": sorted(implemented.union(_ALWAYS, known.traits["points"] if known else ())),
            "limit_scale": known.traits["limit_scale"] if known else values.get("limit_scale"),
        }
        return Identity(
            values["serial"],
            values["manufacturer"] or cls.title,
            values["product"] or cls.title,
            values["firmware"],
            # The limit's percentage refers to the configured maximum.
            values.get("configured_max_power") or values.get("rated_power") or None,
            traits,
        )

    def readable_runs(self) -> list[tuple[Space, range]]:
        return _runs(_chain(self.identity))

    def build(self) -> Iterable[Point]:
        chain = _chain(self.identity)
        wanted = {*self.identity.traits["points"], *(r.key for r in _control_registers(chain))}
        registers = [r for r in _registers(chain) if r.key in wanted]
        has = {register.key for register in registers}
        yield from registers
        yield derived("reported_status", None, ["vendor_state"], models.STATES.status)
        controls = build_controls(self.identity, self.max_power, has, _limit_model(chain))
        self.limit, self.commands = controls.limit, controls.commands
        yield from controls.points
        if "power_factor_reading" in has:
            yield derived("power_factor", Quantity.POWER_FACTOR, ["power_factor_reading"], _ratio)
        inputs = sorted(key for key in has if key.startswith("pv") and key.endswith("_power"))
        if inputs and "dc_power" not in has:
            yield derived("dc_power", Quantity.POWER, inputs, known_sum)
        if not any(key.startswith("pv") for key in has):
            for name, quantity in (("voltage", Quantity.VOLTAGE), ("current", Quantity.CURRENT)):
                if f"dc_{name}" in has:
                    yield derived(f"pv1_{name}", quantity, [f"dc_{name}"], lambda value: value)
        yield derived("status", Quantity.TEXT, ["reported_status", "run"], _status)
        if "events" in has:
            yield derived("alarms", None, ["events"], _alarms)
        else:
            yield derived("alarms", None, ["vendor_state"], lambda _state: [])


def _chain(identity: Identity) -> Chain:
    return {model: (at, length) for model, at, length in identity.traits["chain"]}


def _runs(chain: Chain) -> list[tuple[Space, range]]:
    """Keep reads inside the models that we use: others may hold network addresses."""
    return joined((Space.HOLDING, range(at, at + 2 + length)) for at, length in chain.values())


def _registers(chain: Chain) -> Iterator[Register]:
    yield from models.common(chain[COMMON][0])
    for model in (*reversed(models.INTEGER_MODELS), *reversed(models.FLOAT_MODELS)):
        if model in chain:
            yield from models.inverter(model, chain[model][0])
            break
    for model in (models.NAMEPLATE, models.SETTINGS):
        if model in chain:
            yield models.rating(model, chain[model][0])
    yield from _control_registers(chain)
    if models.MPPT in chain:
        yield from models.modules(*chain[models.MPPT])


def _limit_model(chain: Chain) -> int | None:
    return next((m for m in (models.CONTROLS, models.DER_CONTROLS) if m in chain), None)


def _control_registers(chain: Chain) -> list[Register]:
    """Return all controls of the model, since many makes obey one that reads as absent."""
    model = _limit_model(chain)
    if model is None:
        return []
    return (models.controls if model == models.CONTROLS else models.der_controls)(chain[model][0])


def _ratio(reading: float | None) -> float | None:
    """Accept both a percentage, which the standard asks for, and the ratio that many send."""
    if reading is None:
        return None
    return round(reading / 100, 4) if abs(reading) > 1 else reading


def _status(reported: Status | None, run: bool | None) -> Status | None:
    return Status.STOPPED if run is False and reported is Status.STANDBY else reported


def _alarms(events: int | None) -> list[Alarm] | None:
    if events is None:
        return None
    return [
        Alarm(f"event_bit_{bit}", models.EVENTS[bit] if bit < len(models.EVENTS) else None)
        for bit in set_bits(events)
        if bit != _MANUAL_SHUTDOWN
    ]
