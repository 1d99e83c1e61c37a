"""Tests of decoding and the read planner."""
