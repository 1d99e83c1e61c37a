"""What a reading of the registers says about our writes, and about other people's."""

from dataclasses import replace

from ..modbus.registers.points import Values
from .record import Habits, Record, Sent, same

# A shorter silence is a lost reading, and no restart of the inverter.
_BOOT_TIME = 30.0


def compare(record: Record, values: Values, now: float) -> tuple[Record, set[str]]:
    """Take in a reading. Also return the registers that someone else has changed.

    Only a change is evidence. A register that keeps its old value after a write may have
    ignored it, or may obey without showing it, so our value counts as possibly there.
    """
    seen, wanted = record.seen or {}, record.attempt.values if record.attempt else {}
    sent, shown, foreign = dict(record.sent), set(), set()
    for key, value in values.items():
        ours = sent.get(key, ())
        if key not in seen:
            # What we wrote last was not saved, so whatever our register holds may be ours.
            if ours and not same(value, (record.found or {}).get(key)):
                sent[key] = (Sent(value), *(s for s in ours if s.is_landing(now)))
                shown.add(key)
        elif same(seen[key], value):
            continue
        elif record.is_ours(key, value) or (key in wanted and same(wanted[key], value)):
            # Writes land in order, so those before the first with this value are over.
            first = next((n for n, s in enumerate(ours) if same(s.value, value)), len(ours))
            sent[key] = (Sent(value), *ours[first + 1 :])
            shown.add(key)
        else:
            sent[key] = tuple(s for s in ours if s.is_landing(now))
            foreign.add(key)
    habits = _with_shown(record.habits, shown)
    possible = {
        key: left
        for key, ours in sent.items()
        if (left := _still_possible(ours, values.get(key), now, shows=key in habits.shown))
    }
    return replace(record, sent=possible, habits=habits), foreign


def may_have_booted(record: Record, now: float) -> bool:
    """Return whether a reading is the first after a silence that leaves time for a restart."""
    return record.slept or (record.interrupted and now - record.seen_at >= _BOOT_TIME)


def unrounded(record: Record, key: str, values: Values) -> Values:
    """Return a reading with our own value for `key`, if that shows it as a whole number."""
    shown, before = values.get(key), {**(record.found or {}), **(record.seen or {})}.get(key)
    if key not in record.habits.shown and same(shown, before):
        return values  # It may be a register that never changes.
    ours = (s.value for s in reversed(record.sent.get(key, ())) if s.value is not None)
    value = next((v for v in ours if shown in (v, int(v), int(v + 0.5))), None)
    return values if value is None else {**values, key: value}


def storage_shown(record: Record, foreign: set[str], now: float, *, lost: bool) -> Habits:
    """Return the habits after an inverter has come back with our confirmed limit, or `lost` it.

    A night shows whether it stores its limit. In an outage by day someone may have reset it, so
    that must happen twice.
    """
    habits, wanted = record.habits, record.attempt.values if record.attempt else {}
    shown = wanted.keys() & set(habits.shown)
    if may_have_booted(record, now) and shown & foreign and lost:
        volatile = habits.volatile or record.slept or habits.lost_once
        return replace(habits, volatile=volatile, lost_once=True)
    if record.slept and shown and not shown & foreign:
        return replace(habits, volatile=False, lost_once=False)
    return habits


def _with_shown(habits: Habits, keys: set[str]) -> Habits:
    if keys <= set(habits.shown):
        return habits
    hidden = tuple(key for key in habits.hidden if key not in keys)
    return replace(habits, shown=tuple(sorted(keys.union(habits.shown))), hidden=hidden)


def _still_possible(
    ours: tuple[Sent, ...], value: object, now: float, *, shows: bool
) -> tuple[Sent, ...]:
    """Drop the values that have had their time and cannot be in the register."""
    landed = [s for s in ours if not s.is_landing(now) and (not shows or same(s.value, value))]
    return (*landed[-1:], *(s for s in ours if s.is_landing(now)))
