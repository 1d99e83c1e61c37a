"""Imports point one way, and the simulator agrees with the integration only by being right."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
OURS = "custom_components.inverter_modbus"
LIBRARY = f"{OURS}.library"
#: From the bottom up.
LAYERS = (
    "errors",
    "bus",
    "registers",
    "inverter",
    "families",
    "detect",
    "search",
    "readings",
    "export",
    "control",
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
    """Return a module's layer in the library, or nothing if it is on Home Assistant's side."""
    return module.split(".")[3] if module.startswith(f"{LIBRARY}.") else None


def test_the_library_has_these_layers_and_no_others():
    assert set(map(layer_of, MODULES)) == {None, *LAYERS}


@pytest.mark.parametrize("layer", LAYERS)
def test_layer_imports_only_what_lies_below(layer):
    found = {name for module in GRAPH if layer_of(module) == layer for name in GRAPH[module]}
    below = LAYERS[: LAYERS.index(layer) + 1]
    assert not [name for name in found if name.startswith("homeassistant")]
    assert not [name for name in found if name.startswith(OURS) and layer_of(name) not in below]


def test_imports_form_no_circle():
    ours = {module: found & MODULES.keys() for module, found in GRAPH.items()}
    assert len(list(TopologicalSorter(ours).static_order())) == len(MODULES)


def test_home_assistants_side_never_asks_which_family_it_has():
    found = {name for module in GRAPH if layer_of(module) is None for name in GRAPH[module]}
    assert not [name for name in found if layer_of(name) == "families"]


def test_one_module_imports_pymodbus():
    users = [m for m, found in GRAPH.items() if any(n.startswith("pymodbus") for n in found)]
    assert len(users) == 1, users


def test_simulator_imports_nothing_from_the_integration():
    found = {name for path in modules("simulator").values() for name in imports(path)}
    assert found
    assert not [name for name in found if name.startswith("custom_components")]
