"""The dialogs of an inverter of another integration."""
