"""An inverter's entities, in one module for each platform."""
