"""Imports point one way, and the simulator agrees with the integration only by being right."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

from homeassistant.const import Platform
import pytest

ROOT = Path(__file__).parents[2]
OURS = "custom_components.inverter_modbus"
#: From the top down. The modules in the integration's own folder stand above all of these.
LAYERS = (
    "actions",
    "inverter",
    "limiter",
    "common",
    "library.accounts",
    "library.export",
    "library.control",
    "library.readings",
    "library.modbus.settings",
    "library.modbus.port",
    "library.modbus.writer",
    "library.modbus.search",
    "library.modbus.detect",
    "library.modbus.families",
    "library.modbus.device",
    "library.modbus.registers",
    "library.modbus.bus",
    "library.port",
    "library.errors",
)


def modules(package):
    """Return the file of each module in a package."""
    found = {}
    for path in (ROOT / package.replace(".", "/")).rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        found[".".join(parts).removesuffix(".__init__")] = path
    return found


def imports(path, known=()):
    """Yield the modules that a file imports, those for type checking too."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                name = f"{source}.{alias.name}"
                yield name if name in known else source


MODULES = modules(OURS)
GRAPH = {name: set(imports(path, MODULES)) for name, path in MODULES.items()}


def layer_of(module):
    """Return a module's layer, or nothing if it stands above them all."""
    return next((layer for layer in LAYERS if f"{module}.".startswith(f"{OURS}.{layer}.")), None)


def imported_by(*packages):
    """Return all that the modules of these packages import."""
    inside = tuple(f"{OURS}.{package}." for package in packages)
    return {name for module in GRAPH if f"{module}.".startswith(inside) for name in GRAPH[module]}


def test_only_what_home_assistant_looks_for_stands_above_the_layers():
    above = {module.removeprefix(OURS) for module in MODULES if layer_of(module) is None}
    packages = {"", ".library", ".library.modbus"}
    looked_for = {"config_flow", "diagnostics", "repairs", *Platform}
    assert above - packages <= {f".{name}" for name in looked_for}


@pytest.mark.parametrize("layer", LAYERS)
def test_layer_imports_only_what_lies_below(layer):
    below = LAYERS[LAYERS.index(layer) :]
    ours = [name for name in imported_by(layer) if name.startswith(OURS)]
    assert not [name for name in ours if layer_of(name) not in below]


def test_the_library_knows_nothing_of_home_assistant():
    assert not [name for name in imported_by("library") if name.startswith("homeassistant")]


def test_the_control_core_knows_nothing_of_modbus():
    found = imported_by("library.control", "library.port")
    assert f"{OURS}.library.port" in found
    assert not [name for name in found if "modbus" in name.removeprefix(OURS)]


def test_imports_form_no_circle():
    ours = {module: found & MODULES.keys() for module, found in GRAPH.items()}
    assert len(list(TopologicalSorter(ours).static_order())) == len(MODULES)


def test_home_assistants_side_never_asks_which_family_it_has():
    side = [module for module in GRAPH if not module.startswith(f"{OURS}.library")]
    found = {layer_of(name) for module in side for name in GRAPH[module]}
    assert "library.modbus.families" not in found


def test_one_module_imports_pymodbus():
    users = [m for m, found in GRAPH.items() if any(n.startswith("pymodbus") for n in found)]
    assert len(users) == 1, users


def test_simulator_imports_nothing_from_the_integration():
    found = {name for path in modules("simulator").values() for name in imports(path)}
    assert found
    assert not [name for name in found if name.startswith("custom_components")]
