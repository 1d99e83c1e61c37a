"""The figures of a run, each against its target."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime

from .controls import Stopwatch
from .run import TICK, Result

#: For each inverter, so that five make 100,000 in 30 days.
REQUESTS_A_DAY = 100_000 / 30 / 5
FAULTED_SHARE = 0.05
#: Bounded logs and caches fill and empty, so two midnights are never quite alike.
MEMORY_NOISE = 0.02
#: A lost limit or stop is back within two polls or, where polls are frequent, this many seconds.
MENDED_WITHIN = 60
#: Where no register shows the limit, the output has to contradict it first.
JUDGED_WITHIN = 300
#: A higher limit may have to wait for one write of the budget.
BUDGET_SECONDS = 720

type Row = tuple[str, str, bool]


def judge(result: Result, interval: int) -> Iterator[Row]:
    """Yield each measure, its figure, and whether it meets its target."""
    members, days, requests = result.members, len(result.midnights), result.counts["requests"]
    faulted = result.counts["faulted"] / requests
    yield (
        f"requests (target {REQUESTS_A_DAY:.0f} a day for each inverter)",
        f"{requests}",
        requests >= REQUESTS_A_DAY * days * len(members),
    )
    yield (
        f"faulted (target {FAULTED_SHARE:.0%} or more)",
        f"{faulted:.1%}",
        faulted >= FAULTED_SHARE,
    )

    wrong = [text for member in members for text in member.readings.wrong]
    yield _none_of("wrong values", wrong, sum(member.readings.checked for member in members))
    unasked = [text for member in members for text in member.controls.unasked]
    yield _none_of("unasked writes", unasked, sum(member.controls.writes for member in members))
    above = sum(member.controls.above_cap for member in members)
    yield "time above an installer's cap (target 0)", f"{above * TICK} s", not above
    for member in members:
        books = member.readings
        figure = f"booked {books.booked:.2f} kWh, produced {books.produced:.2f} kWh"
        is_met = abs(books.booked - books.produced) <= books.step
        yield f"energy, {member.inverter.kind} (target: within one step)", figure, is_met

    yield from _lapses(result, max(2 * interval, MENDED_WITHIN))
    # The first days warm the caches up.
    first, last = result.midnights[days // 4], result.midnights[-1]
    for name, before, after, noise in (
        ("memory blocks", first.blocks, last.blocks, MEMORY_NOISE),
        ("file descriptors", first.descriptors, last.descriptors, 0),
    ):
        yield f"{name} (target: no growth)", f"{before} → {after}", after <= before * (1 + noise)
    new = "".join(f", {name}" for name in Counter(last.tasks) - Counter(first.tasks))
    before, after = len(first.tasks), len(last.tasks)
    yield "tasks (target: no growth)", f"{before} → {after}{new}", after <= before


def _none_of(name: str, failures: list[str], checked: int) -> Row:
    examples = f" {failures[:5]}" if failures else ""
    return f"{name} (target 0)", f"{len(failures)} of {checked}{examples}", not failures


def _lapses(result: Result, mended_within: float) -> Iterator[Row]:
    audits = {member.inverter.kind: member.controls for member in result.members}
    shown = {kind: audit.too_high for kind, audit in audits.items() if audit.shows_limit}
    hidden = {kind: audit.too_high for kind, audit in audits.items() if not audit.shows_limit}
    stops = {kind: audit.not_stopped for kind, audit in audits.items()}
    too_low = {kind: audit.too_low for kind, audit in audits.items()}
    for name, watches, target in (
        ("longest lapse of a limit", shown, mended_within),
        ("the same, where none is shown", hidden, JUDGED_WITHIN + mended_within),
        ("longest lapse of a stop", stops, mended_within),
        ("longest wait for a higher limit", too_low, BUDGET_SECONDS + mended_within),
    ):
        if watches:
            yield _longest(name, watches, target)


def _longest(name: str, watches: dict[str, Stopwatch], target: float) -> Row:
    kind, watch = max(watches.items(), key=lambda item: item[1].longest)
    # It may have begun up to one tick before it was seen.
    seconds = watch.longest + TICK
    until = datetime.fromtimestamp(watch.ended_at, UTC)
    where = f" ({kind}, until {until:%d %B %H:%M:%S})" if watch.longest else ""
    return name, f"{seconds:.0f} s of {target:.0f} s allowed{where}", seconds <= target
