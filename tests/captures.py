"""Register dumps of real inverters, which others hold the rights to."""

from pathlib import Path

import pytest

CAPTURES = Path(__file__).parents[2] / "shared" / "captures"

needs_captures = pytest.mark.skipif(
    not CAPTURES.is_dir(), reason="the dumps are third-party data, kept outside the project"
)


def capture(name):
    """Return the path of a dump."""
    return CAPTURES / f"{name}.json"
