"""Fixtures for the tests that read the recorder's statistics."""

import pytest


@pytest.fixture
def enable_statistics():
    """Let the recorder compile its statistics by its own timer."""
    return True
