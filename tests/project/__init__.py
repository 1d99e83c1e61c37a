"""Tests of the layout, the docs and the package."""
