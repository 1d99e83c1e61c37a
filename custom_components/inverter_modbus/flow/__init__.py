"""The parts of the config flow, which config_flow.py puts together into steps."""
