"""Inverters of other integrations."""
