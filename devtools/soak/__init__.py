"""Inverters with random habits through many days of faults and restarts, on the fast clock."""
