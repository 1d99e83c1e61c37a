"""Tests of Inverter Modbus."""
