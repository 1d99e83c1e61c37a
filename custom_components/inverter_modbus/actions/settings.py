"""Curves and grid-protection settings."""

from typing import Any

from homeassistant.core import SupportsResponse
from homeassistant.helpers import config_validation as cv

from ..common.const import CONF_INSTALLER_ACCESS
from ..common.errors import invalid
from ..common.schema import vol
from ..inverter.runtime import ModbusRuntime
from ..inverter.settings import async_change_setting
from ..library.modbus.bus import Priority
from ..library.modbus.device.curves import Curve
from ..library.modbus.registers import Role
from .action import Data, modbus_action

_CURVE = {vol.Required("curve"): vol.In(["power_curve", "voltage_curve"])}
_NOMINALS = ("nominal_voltage", "nominal_frequency")


def _curve(runtime: ModbusRuntime, data: Data) -> Curve:
    if (curve := runtime.inverter.curves.get(data["curve"])) is None:
        raise invalid("not_supported")
    return curve


def _protected_keys(runtime: ModbusRuntime) -> list[str]:
    points = runtime.inverter.points.values()
    if not (keys := [point.key for point in points if point.role is Role.PROTECTED]):
        raise invalid("not_supported")
    return keys


async def get_curve(runtime: ModbusRuntime, data: Data) -> dict[str, Any]:
    """Return a curve, in the form that `set_curve` takes as its values."""
    curve = _curve(runtime, data)
    snapshot = await runtime.readings.async_read(curve.keys)
    return curve.describe(snapshot.values)


async def set_curve(runtime: ModbusRuntime, data: Data) -> None:
    """Set a curve."""
    _curve(runtime, data)
    await runtime.settings.change_curve(data["curve"], data["values"])


async def get_grid_settings(runtime: ModbusRuntime, data: Data) -> dict[str, Any]:
    """Return all grid-protection settings."""
    keys = _protected_keys(runtime)
    snapshot = await runtime.readings.async_read(keys)
    return {key: snapshot.values[key] for key in keys}


async def set_grid_setting(runtime: ModbusRuntime, data: Data) -> None:
    """Set one grid-protection setting."""
    keys = _protected_keys(runtime)
    if not runtime.entry.options.get(CONF_INSTALLER_ACCESS):
        raise invalid("installer_access_off")
    if (key := data["setting"].strip().lower()) not in keys:
        raise invalid("unknown_setting", name=data["setting"])
    nominal = {name: data[name] for name in _NOMINALS if name in data}
    await async_change_setting(runtime, key, data["value"], nominal)


ACTIONS = (
    modbus_action(get_curve, _CURVE, response=SupportsResponse.ONLY, rank=Priority.POLL),
    modbus_action(set_curve, {**_CURVE, vol.Required("values"): dict}, admin=True),
    modbus_action(get_grid_settings, response=SupportsResponse.ONLY, rank=Priority.POLL),
    modbus_action(
        set_grid_setting,
        {
            vol.Required("setting"): cv.string,
            vol.Required("value"): vol.Coerce(float),
            vol.Optional("nominal_voltage"): vol.All(vol.Coerce(float), vol.Range(100, 1000)),
            vol.Optional("nominal_frequency"): vol.All(vol.Coerce(int), vol.In([50, 60])),
        },
        admin=True,
    ),
)
