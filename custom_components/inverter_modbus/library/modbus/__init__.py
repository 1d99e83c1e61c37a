"""All that speaks Modbus: the bus, register tables, families and their detection."""
