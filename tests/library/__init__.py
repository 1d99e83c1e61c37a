"""Tests of the library, most of them through the wire."""
