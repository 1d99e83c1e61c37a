"""What each control may hold now: what it last showed, and which values of ours may be in it.

Only a change is evidence. A register that keeps its old value after a write may have ignored it,
or may obey without showing it, so our value counts as possibly there.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from enum import Enum, auto
import math
from typing import Any, NamedTuple

from ..port import Answer, Values, Write, same

_SEEN = -math.inf
# Behind OpenDTU's echo, so many writes in a row may be lost without our knowing.
_LOST_IN_A_ROW = 20


class Evidence(Enum):
    """What the registers say about a write that was acknowledged."""

    UNREAD = auto()  # They have not been read since.
    SHOWN = auto()
    HIDDEN = auto()  # They are known to prove nothing, so the acknowledgement counts.
    UNCERTAIN = auto()  # They prove nothing, and there is reason to doubt the acknowledgement.
    MISSING = auto()  # They should show it, and do not.


class Traits(NamedTuple):
    """How far a device's registers can be believed. `LimitControl` explains each."""

    keys: tuple[str, ...]
    restart_keys: tuple[str, ...] = ()
    reads_back: bool = True
    echoes: bool = False
    shows_late: float = 0.0


class Sent(NamedTuple):
    """A value of ours, and until when it may still be on its way into the register."""

    value: Any
    lands_by: float = _SEEN


class Changes(NamedTuple):
    """The keys that have changed between two readings."""

    foreign: frozenset[str] = frozenset()
    ours: frozenset[str] = frozenset()


class Registers(NamedTuple):
    """Our belief about the keys of one request."""

    #: The last reading that made sense, and when it was taken.
    seen: Values | None = None
    at: float = -math.inf
    #: False while newer readings make no sense, as when a register is refused at dawn.
    legible: bool = True
    #: For each key, the values of ours that it may hold or come to hold, the newest last.
    ours: Mapping[str, tuple[Sent, ...]] = {}
    #: True for a key that has shown a value of ours, False for one that obeyed and did not.
    shows: Mapping[str, bool] = {}
    #: From a restart to the first reading: between which watts we may have written without a save.
    unsaved: tuple[float, float] | None = None

    def observed(
        self, values: Values, at: float, claimed: Collection[str], wanted: Values, *, echoes: bool
    ) -> tuple[Registers, Changes]:
        """Take in a reading. The `claimed` keys hold something of ours that we did not book."""
        seen, ours, foreign, landed = self.seen or {}, dict(self.ours), set(), set()
        for key, value in values.items():
            if key in seen and same(seen[key], value):
                continue
            sent = ours.get(key, ())
            place = next((n for n, one in enumerate(sent) if same(one.value, value)), None)
            if place is not None:
                # Writes land in order, so the earlier ones are over. An echo says nothing of that.
                ours[key] = sent if echoes else (Sent(value), *sent[place + 1 :])
                landed.add(key)
            elif key in claimed or (key in seen and key in wanted and same(wanted[key], value)):
                ours[key] = (Sent(value), *_landing(sent, at))
                landed.add(key)
            elif key in seen:
                ours[key] = _landing(sent, at)
                foreign.add(key)
        shows = {**self.shows, **dict.fromkeys(landed, True)} if landed else self.shows
        possible = {
            key: left
            for key, sent in ours.items()
            if (left := _still_possible(sent, at, values if shows.get(key) else {}, key))
        }
        registers = Registers({**seen, **values}, at, ours=possible, shows=shows)
        return registers, Changes(frozenset(foreign), frozenset(landed))

    def illegible(self) -> Registers:
        """Note a reading that does not say what is set."""
        return self._replace(legible=False)

    def sending(self, writes: Iterable[Write], lands_by: float, traits: Traits) -> Registers:
        """Book writes as if they had landed, which a crash would leave unknown."""
        ours, seen = dict(self.ours), self.seen or {}
        for write in writes:
            for key, value in write.values.items():
                sent = ours.get(key, ())
                if not sent and self.is_visible(key, traits) and same(seen.get(key), value):
                    continue  # It only rides along with its neighbour, and stays whose it was.
                if traits.echoes:
                    # If this write is lost, a later poll brings any of the older values back.
                    recent = [Sent(one.value, lands_by) for one in sent[-_LOST_IN_A_ROW:]]
                    sent = (*sent[:-_LOST_IN_A_ROW], *recent)
                ours[key] = (*sent, Sent(value, lands_by))
        return self._replace(ours=ours)

    def answered(self, writes: Sequence[Write], answers: Sequence[Answer]) -> Registers:
        """Take back the booking of the writes that were refused."""
        ours = dict(self.ours)
        for write, answer in zip(writes, answers, strict=True):
            if answer is Answer.REFUSED:
                ours |= {key: ours[key][:-1] for key in write.values if key in ours}
        return self._replace(ours={key: sent for key, sent in ours.items() if sent})

    def borne_out(self, wanted: Values, traits: Traits) -> Registers:
        """Note that the output follows, so that a key which never showed ours is taken to hide it.

        An SMA's percentage reads 0 whatever is set, and so may that of a make that we do not know.
        """
        hidden = {key: False for key in self.differing(wanted, traits) if key not in self.shows}
        return self._replace(shows={**self.shows, **hidden}) if hidden else self

    def is_visible(self, key: str, traits: Traits) -> bool:
        """Return whether a key is expected to show what is written to it."""
        return key in traits.keys and self.shows.get(key, True)

    def is_ours(self, key: str, value: Any) -> bool:
        """Return whether a key's value can be the result of a write of ours."""
        return any(same(sent.value, value) for sent in self.ours.get(key, ()))

    def is_landing(self) -> bool:
        """Return whether a write may have landed since the last reading, or may yet."""
        return any(_landing(sent, self.at) for sent in self.ours.values())

    def may_change(self, traits: Traits) -> bool:
        """Return whether a later reading may yet show another value of ours.

        A key that has seemed to hide one may only be late, as behind a WiNet dongle.
        """
        seen = self.seen or {}
        return any(
            not same(one.value, seen.get(key))
            for key, sent in self.ours.items()
            if self.is_visible(key, traits) or (traits.reads_back and key in traits.keys)
            for one in _landing(sent, self.at)
        )

    def has_older_landing(self, traits: Traits) -> bool:
        """Return whether a write before the last may yet land, where no key would show it."""
        unseen = (sent for key, sent in self.ours.items() if not self.is_visible(key, traits))
        return any(_landing(sent[:-1], self.at) for sent in unseen)

    def differing(self, wanted: Values, traits: Traits) -> set[str]:
        """Return the keys that should show these values, and do not."""
        seen = self.seen or {}
        return {
            key
            for key, value in wanted.items()
            if not same(seen.get(key), value) and self.is_visible(key, traits)
        }

    def would_show_loss(self, write: Write, traits: Traits) -> bool:
        """Return whether a reading would tell us that the inverter no longer has a write."""
        if write.lifetime or traits.echoes:
            return False  # A KACO's registers go on showing a limit that has lapsed.
        return all(self.is_visible(key, traits) for key in write.values)

    def show(self, write: Write, traits: Traits) -> bool:
        """Return whether the keys show a write. That says nothing of one that lapses."""
        visible = all(self.is_visible(key, traits) for key in write.values)
        return visible and not (write.lifetime or self.differing(write.values, traits))

    def holds(self, write: Write, traits: Traits) -> bool:
        """Return whether the inverter certainly holds a write, and will go on doing so."""
        return self.show(write, traits) and (write.always or all(map(self._stays, write.values)))

    def _stays(self, key: str) -> bool:
        """Return whether no write of ours can be hidden behind what a key shows, or change it."""
        shown, sent = (self.seen or {}).get(key), self.ours.get(key, ())
        return not sent or (key in self.shows and all(same(one.value, shown) for one in sent))

    def show_arrival(self, writes: Iterable[Write], traits: Traits) -> bool:
        """Return whether each write was seen to change a register, which needs no answer."""
        for write in writes:
            if write.always or traits.echoes or not self.show(write, traits):
                return False
            last = [sent[-1] for key in write.values if (sent := self.ours.get(key))]
            if last and all(one.lands_by != _SEEN for one in last):
                return False
        return True

    def evidence(self, wanted: Values, sent_at: float, traits: Traits) -> Evidence:
        """Return what the registers say about values that were acknowledged at some time."""
        visible = [key for key in wanted if self.is_visible(key, traits)]
        if not visible:
            return Evidence.HIDDEN
        if self.at <= sent_at:
            return Evidence.UNREAD
        if differing := self.differing(wanted, traits):
            if self.at < sent_at + traits.shows_late:
                return Evidence.HIDDEN
            known = traits.reads_back or any(key in self.shows for key in differing)
            return Evidence.MISSING if known else Evidence.UNCERTAIN
        # On a make that we do not know, a register may always read what we happen to want.
        tried = len(visible) == len(wanted) and any(key in self.shows for key in visible)
        proven = (traits.reads_back or tried) and not traits.echoes
        return Evidence.SHOWN if proven else Evidence.HIDDEN

    def restoring(self, writes: Sequence[Write]) -> tuple[Write, ...]:
        """Keep the writes that change only keys which may still hold a value of ours."""
        seen, ours = self.seen or {}, self.ours
        harmless = [
            write
            for write in writes
            if all(key in ours or same(seen.get(key), value) for key, value in write.values.items())
        ]
        needed = [write for write in harmless if not ours.keys().isdisjoint(write.values)]
        return tuple(write for write in harmless if write in needed or (needed and write.always))


def _landing(sent: tuple[Sent, ...], at: float) -> tuple[Sent, ...]:
    return tuple(one for one in sent if one.lands_by > at)


def _still_possible(sent: tuple[Sent, ...], at: float, shown: Values, key: str) -> tuple[Sent, ...]:
    """Drop the values that have had their time and cannot be in the register."""
    over = [one for one in sent if one.lands_by <= at]
    if key in shown:
        over = [one for one in over if same(one.value, shown[key])]
    return (*over[-1:], *_landing(sent, at))
