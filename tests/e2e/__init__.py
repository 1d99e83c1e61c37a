"""Tests of a real Home Assistant process, in real time."""
