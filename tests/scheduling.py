"""A pytest plugin that starts the long tests first, and marks the subsets for scripts/test."""

import gc
import logging

import pytest

#: These run real processes or simulate days. Started last, one would keep a core waiting.
LONG = ("tests/e2e/", "tests/devtools/")
#: These need no Home Assistant, but simulate hours of a site.
NOT_QUICK = (*LONG, "tests/library/export/")
#: These take every family through Home Assistant, and are cheap.
ALSO_QUICK = tuple(
    f"tests/inverter/test_{name}.py" for name in ("readings", "stored_formats", "entities")
)
#: These cover the client, its check and the simulator's framing.
WIRE = ("tests/library/modbus/bus/", "tests/simulator/", "tests/inverter/flow/test_config_flow.py")
#: The families differ above the client, so the wire subset needs only one of them.
WIRE_MODEL = "conext_cl36"


def pytest_configure(config):
    config.addinivalue_line("markers", "quick: run by scripts/test --quick")
    config.addinivalue_line("markers", "wire: run on the newest pymodbus as well")
    # Frequent garbage collection and a log line for each entity each cost a tenth of a short test.
    gc.set_threshold(50_000)
    logging.getLogger("homeassistant.helpers.entity_registry").setLevel(logging.WARNING)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        name, needs_hass = item.nodeid, "hass" in item.fixturenames
        if name.startswith(ALSO_QUICK) or not (needs_hass or name.startswith(NOT_QUICK)):
            item.add_marker("quick")
        params = item.callspec.params if hasattr(item, "callspec") else {}
        # pymodbus has no part in the shared connection.
        is_own = params.get("connection") != "shared" and not params.get("shared")
        if name.startswith(WIRE) and is_own and params.get("model", WIRE_MODEL) == WIRE_MODEL:
            item.add_marker("wire")
    items.sort(key=lambda item: not item.nodeid.startswith(LONG))
