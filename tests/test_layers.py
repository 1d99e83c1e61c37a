"""Imports point one way, and the simulator agrees with the integration only by being right."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
OURS = "custom_components.inverter_modbus"
LAYERS = ("bus", "inverters", "control")


def imports(folder):
    for path in folder.rglob("*.py"):
        package = ".".join(path.relative_to(ROOT).parts[:-1])
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield resolve_name("." * node.level + (node.module or ""), package)


@pytest.mark.parametrize("layer", LAYERS)
def test_layer_imports_only_what_lies_below(layer):
    found = set(imports(ROOT / OURS.replace(".", "/") / layer))
    below = tuple(f"{OURS}.{name}" for name in LAYERS[: LAYERS.index(layer) + 1])
    assert found
    assert not [name for name in found if name.startswith("homeassistant")]
    assert not [name for name in found if name.startswith(OURS) and not name.startswith(below)]


def test_simulator_imports_nothing_from_the_integration():
    found = set(imports(ROOT / "simulator"))
    assert found
    assert not [name for name in found if name.startswith("custom_components")]
