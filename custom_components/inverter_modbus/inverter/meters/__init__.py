"""SunSpec meters: each is a device of its own, in its inverter's entry or in one for itself."""
