"""What the inverters are left with when Home Assistant stops, in good order or not."""

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from ..library.export import InverterState, LawSettings, fallback_shares
from .members import Members

# Home Assistant gives its shutdown jobs 20 seconds, and the writes need most of them.
_LAST_TRY = 4.0


def set_revert_timers(
    members: Members, settings: LawSettings, seconds: float | None, new_shares: Mapping[str, float]
) -> None:
    """Have each inverter go to its part of the fall-back after so many seconds without us."""
    parts = _unattended_shares(members, members.for_law(), settings, new_shares) if seconds else {}
    for key, member in members.by_key.items():
        # One that does not answer just now keeps the timer that it has.
        if not seconds or key in parts:
            member.set_revert_timer(seconds, parts.get(key))


async def async_leave_at_fallback(members: Members, settings: LawSettings) -> None:
    """Write the fall-back, because Home Assistant is stopping."""
    missed = [member for member in members if not member.state.answers]
    with suppress(TimeoutError):
        async with asyncio.timeout(_LAST_TRY):
            await asyncio.gather(*(member.async_refresh(insist=True) for member in missed))
    inverters = members.for_law()
    parts = _unattended_shares(members, inverters, settings, {})
    await _async_leave(members, parts)
    # An SMA takes a limit while it sleeps. The others have not counted on that, and come first.
    hopeful = [replace(one, controllable=one.ceiling > 0) for one in inverters]
    late = _unattended_shares(members, hopeful, settings, {})
    await _async_leave(members, {key: part for key, part in late.items() if key not in parts})


async def _async_leave(members: Members, parts: Mapping[str, float]) -> None:
    await asyncio.gather(*(members.by_key[key].async_leave_at(part) for key, part in parts.items()))


def _unattended_shares(
    members: Members,
    inverters: Sequence[InverterState],
    settings: LawSettings,
    new_shares: Mapping[str, float],
) -> dict[str, float]:
    """Divide the fall-back for a time in which nobody sees what any inverter produces."""
    unseen = [replace(inverter, output=None, tokens=None) for inverter in inverters]
    parts = fallback_shares(settings, unseen)
    # Beside other generators, the default fall-back can be more than the limit allows.
    if settings.fallback is None:
        for key, part in parts.items():
            limit = members.by_key[key].state.limit
            if (share := new_shares.get(key, limit.share if limit else None)) is not None:
                parts[key] = min(part, share)
    return parts
