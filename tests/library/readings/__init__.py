"""Tests of energy totals, nights and strings."""
