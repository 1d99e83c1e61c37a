"""Bring saved requests up to date: from an older release, and to an inverter that has changed."""

from collections.abc import Mapping
from typing import Any

from ..port import same
from .baseline import Baseline
from .durable import NAMES, VERSION, Durable, Records
from .limit import Limit
from .registers import Registers
from .sources import EXPORT_LIMITER, MANUAL
from .state import State

_STAGES_OF_VERSION_2 = {
    "refused": "refused",
    "unknown": "unknown",
    "acknowledged": "taken",
    "read_back": "taken",
    "borne_out": "taken",
    "undone": "lost",
}


def load(version: int, file: Mapping[str, Any]) -> Records:
    """Return the requests in an inverter's file of any release, or raise if they are damaged."""
    if version == 1:
        return Records.from_json(_from_version_1(file))
    if version == 2:
        parts = {name: _from_version_2(file["requests"][name]) for name in NAMES}
        return Records.from_json({"version": VERSION, **parts})
    return Records.from_json(file["requests"])


def _from_version_1(file: Mapping[str, Any]) -> dict[str, Any]:
    """Release 0.1.0 did not say what it had written. `fitted` makes up for that."""

    def requests(values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: {"value": v, "ends_at": None} for name, v in values.items() if v is not None}

    data, limit, reactive = Records().to_json(), file["limit"], file["reactive"]
    data["limit"] |= {
        "requests": requests({MANUAL: limit["request"], EXPORT_LIMITER: limit["share"]}),
        "found": limit["baseline"],
        "budget": file["limit_budget"],
    }
    data["reactive"]["budget"] = file["settings_budget"]
    if reactive["mode"]:
        # What the inverter held before was not kept, so there is nothing to restore.
        mode = [reactive["mode"], reactive["value"]]
        data["reactive"] |= {"requests": requests({MANUAL: mode}), "found": {}}
    if file["run"]["holding_stop"] is True:
        data["run"]["requests"] = requests({MANUAL: False})
    return data


def _from_version_2(record: Mapping[str, Any]) -> dict[str, Any]:
    """Release 0.2.0 saved its whole state, but not which share a limiter had written last."""
    habits, attempt = record["habits"], record["attempt"]
    has_share = EXPORT_LIMITER in record["requests"] and record["sent"]
    return {
        **{key: record[key] for key in ("requests", "found", "budget", "seen", "earlier")},
        **{key: record[key] for key in ("timer", "rating")},
        "baseline": {**record["baseline"], "unsure": False},
        "stores": False if habits["volatile"] else None,
        "lost_once": habits["lost_once"],
        "shows": dict.fromkeys(habits["hidden"], False) | dict.fromkeys(habits["shown"], True),
        "ours": {key: [one["value"] for one in sent] for key, sent in record["sent"].items()},
        "span": [0, record["rating"]] if has_share else None,
        "attempt": attempt and {**attempt, "stage": _STAGES_OF_VERSION_2[attempt["outcome"]]},
    }


def fitted(saved: Durable, limit: Limit) -> Durable:
    """Return a saved limit as it applies to the inverter that is there now."""
    if saved.baseline.found is not None and saved.baseline.original is None:
        saved = _adopted(saved, limit)
    control, old = limit.control, saved.rating or limit.max_power
    if same(old, limit.max_power):
        return saved._replace(rating=limit.max_power)
    # The maximum has been corrected or changed. Requests are in watts, and stay so.
    seen, attempt, factor = saved.seen or {}, saved.attempt, limit.max_power / old
    if attempt is not None:
        values = {key: value for write in attempt.writes for key, value in write.values.items()}
        attempt = attempt._replace(aim=control.level({**seen, **values}) or attempt.aim)
    return saved._replace(
        rating=limit.max_power,
        baseline=saved.baseline.rerated(control, seen, old),
        attempt=attempt,
        earlier=None,
        span=saved.span and (saved.span[0] * min(1, factor), saved.span[1] * max(1, factor)),
    )


def _adopted(saved: Durable, limit: Limit) -> Durable:
    """Complete a limit of release 0.1.0. A key that this make does not read back is left out."""
    control = limit.control
    found = {key: (saved.baseline.found or {}).get(key) for key in control.keys}
    if (level := control.level(found)) is None:
        return Durable(budget=saved.budget)  # It is for another map, and must not be written.
    baseline = Baseline(found, level)
    state = State(saved.requests, registers=Registers(found), baseline=baseline)
    # That release wrote only our own registers, and left a dormant second one alone.
    writes = limit.hold(state, limit.target(state) if saved.requests else 0)
    own = [write for write in writes if not write.needs_mode or control.memory_is_known]
    values = {key: value for write in own for key, value in write.values.items()}
    ours = {key: (value,) for key, value in values.items() if not same(found.get(key), value)}
    seen = {key: value for key, value in found.items() if key not in ours}
    return saved._replace(baseline=baseline, ours=ours, seen=seen, span=(0, limit.max_power))
