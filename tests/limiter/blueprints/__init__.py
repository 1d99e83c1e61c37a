"""The blueprints, each run as an automation against simulated inverters."""
