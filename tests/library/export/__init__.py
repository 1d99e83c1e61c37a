"""Tests of the export law."""
