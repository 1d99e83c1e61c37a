"""Choose among the models that an inverter has, and say where each point lies."""

from collections.abc import Callable, Iterable, Iterator
from typing import Self

from ...bus import Space
from ...device.identity import Identity
from ...registers.points import Register
from ...registers.reader import joined
from . import models, models_700, solaredge
from .chain import COMMON, Chain

# Each of these lists the models that can do one job, with the preferred one first.
AC_MODELS = (*reversed(models.INTEGER_MODELS), *reversed(models.FLOAT_MODELS), models_700.AC)
_CONTROL_MODELS = (models.CONTROLS, models_700.CONTROLS)
_DC_MODELS = (models.MPPT, models_700.DC)
_MAXIMUM_MODELS = (models.SETTINGS, models_700.CAPACITY)
_RATING_MODELS = (models.NAMEPLATE, models_700.CAPACITY)
_JOBS = (AC_MODELS, _RATING_MODELS, _MAXIMUM_MODELS, _CONTROL_MODELS, _DC_MODELS)
#: Stands for the model of a maker's own registers, which have no header and never move.
NO_MODEL = 0


class Layout:
    """The models that we use of one inverter, and all of their points, implemented or not."""

    def __init__(self, chain: Chain, power_control: str | None = None) -> None:
        self.chain = chain
        #: Which of SolarEdge's blocks the limit is written to, if any.
        self.power_control = power_control
        self.ac_model = _first(AC_MODELS, chain)
        self.limit_model = _first(_CONTROL_MODELS, chain)
        self.dc_model = _first(_DC_MODELS, chain)
        tables = models_700 if self.ac_model == models_700.AC else models
        self.states, self.events = tables.STATES, tables.EVENTS
        self.registers: dict[str, Register] = {}
        #: The model that each register belongs to, by its key.
        self.model_of: dict[str, int] = {}
        for model, register in self._all_registers():
            if self.model_of.setdefault(register.key, model) == model:
                self.registers[register.key] = register
        self.headers = {
            model: models.header(f"model_{model}", at) for model, (at, _) in chain.items()
        }

    @classmethod
    def of(cls, identity: Identity) -> Self:
        """Return the layout that an identity has stored."""
        chain = {model: (at, length) for model, at, length in identity.traits["chain"]}
        return cls(chain, identity.traits.get("power_control"))

    @classmethod
    def choose(cls, found: Chain, known: Chain, power_control: str | None) -> Self:
        """Take one model for each job. One that is in use stays, so that no total jumps."""
        chosen = {COMMON}
        for job in _JOBS:
            model = _first(job, known)
            chosen.add(model if model in found else _first(job, found) or COMMON)
        if _first(_CONTROL_MODELS, known) in found:
            power_control = None  # It may hold a limit of ours, which has to be given back.
        elif power_control:
            chosen.difference_update(_CONTROL_MODELS)
        return cls({model: at for model, at in found.items() if model in chosen}, power_control)

    @property
    def runs(self) -> list[tuple[Space, range]]:
        """Return where reads must stay: other models may hold network addresses."""
        spans = [range(at, at + 2 + n) for at, n in self.chain.values()]
        return joined((Space.HOLDING, span) for span in (*spans, *solaredge.RUNS))

    @property
    def max_block(self) -> int:
        """Return the longest read. Model 701 needs 123 registers from header to scale factors."""
        return 125 if self.ac_model == models_700.AC else 120

    def keys_in(self, *wanted: int | None) -> set[str]:
        """Return the keys of the points in these models."""
        return {key for key, model in self.model_of.items() if model in wanted}

    def is_in_place(self, model: int, header: int | None) -> bool:
        """Return whether what was read at a model's address is that model's header."""
        return header == model << 16 | self.chain[model][1]

    def _all_registers(self) -> Iterator[tuple[int, Register]]:
        """Return each register with its model. Of two with one key, the first counts."""
        yield from ((NO_MODEL, register) for register in solaredge.registers(self.power_control))
        in_use = {COMMON, *filter(None, (_first(job, self.chain) for job in _JOBS))}
        for model in sorted(in_use):
            yield from ((model, register) for register in _registers(model, *self.chain[model]))


def _first(candidates: tuple[int, ...], chain: Chain) -> int | None:
    return next((model for model in candidates if model in chain), None)


def _registers(model: int, at: int, length: int) -> list[Register]:
    tables: dict[int, Callable[[], Iterable[Register]]] = {
        COMMON: lambda: models.common(at),
        models.NAMEPLATE: lambda: [models.rated_power(at)],
        models.SETTINGS: lambda: [models.configured_max_power(at)],
        models.CONTROLS: lambda: models.controls(at),
        models.MPPT: lambda: models.modules(at, length),
        models_700.AC: lambda: models_700.inverter(at),
        models_700.CAPACITY: lambda: models_700.capacity(at),
        models_700.CONTROLS: lambda: models_700.controls(at),
        models_700.DC: lambda: models_700.ports(at, length),
    }
    return list(tables[model]() if model in tables else models.inverter(model, at))
