"""The records as they are saved, and what a restart or an upgrade makes of them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, is_dataclass, replace
from enum import Enum
from functools import cache
import math
from types import NoneType
from typing import Any, Union, get_args, get_origin, get_type_hints

from .budget import WriteBudget
from .limit import LimitMachine
from .record import Baseline, Outcome, Record, Sent, same
from .sources import EXPORT_LIMITER, MANUAL, Request


@dataclass
class Records:
    """An inverter's three records. Settings draw on the budget of `reactive`."""

    limit: Record = field(default_factory=Record)
    reactive: Record = field(default_factory=Record)
    run: Record = field(default_factory=Record)
    #: Whether nothing more will be written, so that a save tells the whole truth.
    closed: bool = False

    def to_json(self) -> dict[str, Any]:
        """Return what is to be saved."""
        limit = self.limit if self.closed else without_last_share(self.limit)
        return {"limit": asdict(limit), "reactive": asdict(self.reactive), "run": asdict(self.run)}

    @classmethod
    def from_json(cls, data: Any) -> Records:
        """Return what was saved, or raise `ValueError`, `TypeError` or `KeyError`."""
        records = cls(*(_parse(Record, data[name]) for name in ("limit", "reactive", "run")))
        limit = records.limit
        for watts in (*(r.value for r in limit.requests.values()), limit.baseline.watts or 0):
            if _parse(float, watts) < 0:
                raise ValueError(watts)
        for value in (*(limit.found or {}).values(), limit.attempt and limit.attempt.aim):
            _parse(float | None, value)
        for request in records.reactive.requests.values():
            mode, value = request.value
            _parse(str, mode), _parse(float | None, value)
        return records


def without_last_share(record: Record) -> Record:
    """Forget what our registers held, while the export limiter may change them unsaved.

    Its share changes every few seconds, which is too often for an SD card.
    """
    if EXPORT_LIMITER not in record.requests or record.seen is None:
        return record
    return replace(record, seen={k: v for k, v in record.seen.items() if k not in record.sent})


def promises(record: Record) -> object:
    """Return the part of a record that is saved as soon as it changes."""
    requests = {name: name == EXPORT_LIMITER or r for name, r in record.requests.items()}
    refused = record.attempt is not None and record.attempt.outcome is Outcome.REFUSED
    return requests, record.found, record.baseline, record.timer, record.habits, refused


def essentials(record: Record) -> object:
    """Return the part of a record that must be on disk before a write."""
    if EXPORT_LIMITER in record.requests:
        return promises(record), record.budget, record.sent.keys()
    sent = {key: {s.value for s in values} for key, values in record.sent.items()}
    return promises(record), record.budget, sent, record.attempt and record.attempt.aim


def after_restart(record: Record, now: float) -> Record:
    """Return a saved record as a new start must take it."""
    times = [record.seen_at, *(s.at for values in record.sent.values() for s in values)]
    if (ahead := max(*times, record.attempt.at if record.attempt else 0) - now) > 0:
        record = record.shifted(-ahead, math.inf)
    return replace(record, interrupted=record.is_active, asked=False, doubt=None)


def from_version_1(data: Mapping[str, Any]) -> Records:
    """Return the records for the saved state of release 0.1.0. See also `adopted`."""
    limit, reactive = data["limit"], data["reactive"]
    watts = {MANUAL: limit["request"], EXPORT_LIMITER: limit["share"]}
    mode = [reactive["mode"], reactive["value"]]
    return Records(
        Record(
            {name: Request(value) for name, value in watts.items() if value is not None},
            found=limit["baseline"],
            budget=_parse(WriteBudget, data["limit_budget"]),
        ),
        Record(
            {MANUAL: Request(mode)} if reactive["mode"] else {},
            # What the inverter held before was not kept, so there is nothing to restore.
            found={} if reactive["mode"] else None,
            budget=_parse(WriteBudget, data["settings_budget"]),
        ),
        Record({MANUAL: Request(False)} if data["run"]["holding_stop"] is True else {}),
    )


def adopted(machine: LimitMachine, record: Record) -> Record:
    """Complete a record of release 0.1.0, which did not say what it had written.

    A register that this make does not read back is left out of the baseline.
    """
    if record.found is None or record.baseline.original is not None:
        return record
    found = {key: record.found.get(key) for key in machine.keys}
    level = machine.control.level(found)
    if level is None:
        return record.finished()  # It was saved for another map, and must not lead to a write.
    record = replace(record, found=found, seen=found, baseline=Baseline(level))
    # That release wrote only our own registers, and left a dormant second one alone.
    writes = machine.hold(record, machine.target(record) if record.requests else 0)
    own = [write for write in writes if not write.needs_mode or machine.control.storage_is_known]
    values = {key: value for write in own for key, value in write.values.items()}
    sent = {key: (Sent(v),) for key, v in values.items() if not same(found.get(key), v)}
    return replace(record, sent=sent, seen={k: v for k, v in found.items() if k not in sent})


def rerated(machine: LimitMachine, record: Record) -> Record:
    """Return the record for an inverter whose maximum has been corrected or changed.

    Requests are in watts and stay so. A cap in percent now means other watts.
    """
    old, new = record.rating or machine.max_power, machine.max_power
    if same(old, new):
        return replace(record, rating=new)
    control, attempt, seen = machine.control, record.attempt, record.seen or {}
    shown = [w for regs in (record.found, seen) for w in (control.caps(regs or {}) or {}).values()]

    def rescaled(watts: float | None) -> float | None:
        in_watts = not same(watts, old) and any(same(watts, cap) for cap in shown)
        return watts if watts is None or in_watts else round(watts * new / old, 3)

    was = record.baseline
    original, lowered = rescaled(was.original), rescaled(was.lowered)
    chosen = was.chosen and was.chosen * new / old
    baseline = replace(was, original=original, chosen=chosen, lowered=lowered)
    if attempt is not None:
        attempt = replace(attempt, aim=control.level({**seen, **attempt.values}) or attempt.aim)
    return replace(record, rating=new, baseline=baseline, attempt=attempt, earlier=None)


_hints = cache(get_type_hints)


def _parse(kind: Any, data: Any) -> Any:
    """Return JSON data as a value of this type."""
    origin, args = get_origin(kind), get_args(kind)
    if origin is Union:
        return None if data is None and NoneType in args else _parse(args[0], data)
    if origin is Mapping:
        return {key: _parse(args[1], value) for key, value in dict(data).items()}
    if origin is tuple:
        return tuple(_parse(args[0], value) for value in data)
    if isinstance(kind, type) and is_dataclass(kind):
        names = [f.name for f in fields(kind) if kind is not Request or f.name in data]
        return kind(**{name: _parse(_hints(kind)[name], data[name]) for name in names})
    if isinstance(kind, type) and issubclass(kind, Enum):
        return kind(data)
    if kind is not Any and type(data) not in ((int, float) if kind is float else (kind,)):
        raise TypeError(f"{data!r} is no {kind.__name__}")
    if kind is float and not math.isfinite(data):
        raise ValueError(data)
    return data
