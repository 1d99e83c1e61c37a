"""One kind of entry: an inverter, with its runtime parts, dialog, entities and saved state."""
