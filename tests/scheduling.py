"""A pytest plugin that spreads the end-to-end tests over the workers, and marks the subsets."""

import gc
import os

import pytest

END_TO_END = "tests/e2e/"
#: Roughly how many seconds a test in each of its files takes. The others take about `USUAL`.
SECONDS = {"test_browser": 150, "test_demo": 110, "test_dumps": 110, "test_detectors": 0}
USUAL = 50
#: These need no `hass`, but run real processes or simulate hours of a site.
NOT_QUICK = (END_TO_END, "tests/devtools/", "tests/library/export/")
#: These take every family through Home Assistant, and are cheap.
ALSO_QUICK = tuple(
    f"tests/inverter/test_{name}.py" for name in ("readings", "stored_formats", "entities")
)
#: These cover the client, its check and the simulator's framing.
WIRE = ("tests/library/modbus/bus/", "tests/simulator/", "tests/inverter/flow/test_config_flow.py")
#: The families differ above the client, so the wire subset needs only one of them.
WIRE_MODEL = "conext_cl36"

# Frequent garbage collection costs a fifth of the imports, and a tenth of a short test.
gc.set_threshold(50_000)


def pytest_configure(config):
    config.addinivalue_line("markers", "quick: run by scripts/test --quick")
    config.addinivalue_line("markers", "wire: run on the newest pymodbus as well")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        name, needs_hass = item.nodeid, "hass" in item.fixturenames
        if name.startswith(ALSO_QUICK) or not (needs_hass or name.startswith(NOT_QUICK)):
            item.add_marker("quick")
        params = item.callspec.params if hasattr(item, "callspec") else {}
        # pymodbus has no part in the shared connection.
        is_own = params.get("connection") != "shared" and not params.get("shared")
        if name.startswith(WIRE) and is_own and params.get("model", WIRE_MODEL) == WIRE_MODEL:
            item.add_marker("wire")
    if hasattr(config, "workerinput"):
        items[:] = spread(items, config.workerinput["workercount"])


def spread(items, workers):
    """Order the tests so that all workers but two begin with their part of the end-to-end tests.

    These mostly wait, so they must run beside each other and beside tests that use the cores.
    `--dist worksteal` hands each worker an equal slice, and lets idle ones take from its end.
    """

    def seconds(item):
        return SECONDS.get(item.path.stem, USUAL)

    slices = [[] for _ in range(workers)]
    for item in sorted(filter(is_end_to_end, items), key=seconds, reverse=True):
        min(slices[: max(1, workers - 2)], key=lambda own: sum(map(seconds, own))).append(item)
    others, ordered = [item for item in items if not is_end_to_end(item)], []
    for index, own in enumerate(slices):
        room = max(0, (len(items) - len(ordered)) // (workers - index) - len(own))
        ordered += own + others[:room]
        del others[:room]
    return ordered + others


def pytest_runtest_setup(item):
    """Have a worker on the fast clock give way to those whose tests run in real time."""
    if hasattr(item.config, "workerinput") and not is_end_to_end(item):
        os.nice(max(0, 10 - os.nice(0)))


def is_end_to_end(item):
    return item.nodeid.startswith(END_TO_END)
