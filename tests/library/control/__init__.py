"""Tests of standing requests."""
