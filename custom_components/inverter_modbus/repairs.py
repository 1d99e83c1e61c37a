"""The repairs that the owner can resolve in the UI."""

from .inverter.repairs import async_create_fix_flow

__all__ = ["async_create_fix_flow"]
