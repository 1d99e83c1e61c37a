"""The dialogs that add an inverter or change one. `steps.py` puts the parts together."""
