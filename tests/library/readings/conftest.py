"""Fixtures for the tests that read the recorder's statistics."""

import pytest


@pytest.fixture
def enable_statistics():
    """Let the recorder compile its statistics by its own timer."""
    return True


@pytest.fixture
def recorder_config():
    """Record only the totals, because each other sensor or event costs as much as they do."""
    events = ["call_service", "component_loaded", "device_registry_updated", "service_registered"]
    return {"include": {"entity_globs": ["sensor.*_energy_*"]}, "exclude": {"event_types": events}}
