"""Judges what was read: energy totals, sleep or outage, and strings."""
