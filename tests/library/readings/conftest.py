"""Fixtures for the tests that read the recorder's statistics."""

import pytest


@pytest.fixture
def enable_statistics():
    """Let the recorder compile its statistics by its own timer."""
    return True


@pytest.fixture
def recorder_config():
    """Record only the totals, because each other sensor's statistics cost as much as theirs."""
    return {"include": {"entity_globs": ["sensor.*_energy_*"]}}
