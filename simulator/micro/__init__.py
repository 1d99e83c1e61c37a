"""A balcony inverter, and the gateways through which other integrations reach it."""
