"""Decisions that need neither Home Assistant nor a clock of their own."""
