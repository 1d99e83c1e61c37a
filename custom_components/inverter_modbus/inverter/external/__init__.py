"""An inverter of another integration: limited through its number, and judged by its sensor."""
