"""Tests of the export limiter."""
