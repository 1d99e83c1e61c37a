"""Serve simulated inverters until Ctrl-C."""

import argparse
import asyncio
from pathlib import Path
import signal
import sys
from tempfile import TemporaryDirectory
import zlib

from . import (
    FAMILIES,
    MAKES,
    Device,
    Line,
    LiveDump,
    Replay,
    ReplayError,
    SolarEdge,
    SunSpec,
    SunSpecMeter,
)
from .families.sunspec_solaredge import SolarEdgeRegisters

MODELS = FAMILIES | {"solaredge": SolarEdge, "meter": SunSpecMeter}
DEFAULT_LINE = ("conext_cl36:1", "conext_tl:2", "sun2000:3", "conext_cl:10", "canadian_solar:100")


def _model_and_address(text: str) -> tuple[str, int | None]:
    model, colon, unit = text.strip().lower().partition(":")
    if model not in MODELS:
        raise argparse.ArgumentTypeError(f"{model!r} is not one of {', '.join(MODELS)}")
    if not colon:
        return model, None
    if not unit.isdecimal() or not 1 <= int(unit) <= 254:
        raise argparse.ArgumentTypeError(f"the address in {text!r} must be from 1 to 254")
    return model, int(unit)


def _devices(options: argparse.Namespace) -> list[Device]:
    """Build what the command line asks for. Raises ReplayError for a file that cannot be served."""
    wanted = options.devices
    if not wanted and options.replay is None:
        wanted = map(_model_and_address, DEFAULT_LINE)
    devices: list[Device] = []
    for model, address in wanted:
        if model == "sunspec":
            devices.append(SunSpec(address, make=options.make or "standard"))
        else:
            devices.append(MODELS[model]() if address is None else MODELS[model](address))
    if options.live:
        devices.append(LiveDump.from_file(options.replay, make=options.make))
    elif options.replay is not None:
        devices.append(Replay.from_file(options.replay))
    if options.meter is not None:
        _add_grid_meter(devices, options.meter, options.make)
    return devices


def _add_grid_meter(devices: list[Device], load: float, make: str | None) -> None:
    """Put a meter behind the first SolarEdge, or else on an address of its own."""
    inverters = [device for device in devices if not isinstance(device, SunSpecMeter)]
    host = next((device for device in devices if isinstance(device, SolarEdgeRegisters)), None)
    meter = SunSpecMeter(make="solaredge" if host else "fronius" if make == "fronius" else "kostal")
    meter.grid_power = lambda: load - sum(inverter.power for inverter in inverters)
    if host:
        host.attach(meter)
    else:
        devices.append(meter)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m simulator", description=__doc__)
    add = parser.add_argument
    add(
        "devices",
        nargs="*",
        type=_model_and_address,
        metavar="MODEL[:ADDRESS]",
        help=f"one of {', '.join(MODELS)} (default: {' '.join(DEFAULT_LINE)})",
    )
    add("--replay", metavar="FILE", help="serve a register capture or a diagnostics download")
    add("--live", action="store_true", help="let a replayed SunSpec inverter produce and obey")
    add("--make", choices=MAKES, help="whose habits `sunspec` and `--live` have")
    add("--meter", metavar="LOAD", type=float, help="add a grid meter, with a house of LOAD watts")
    add("--check", action="store_true", help="print what would be served, and exit")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--pty", metavar="PATH", help="the terminal's symlink (default: a temporary one)")
    where("--tcp", metavar="PORT", type=int, help="serve Modbus TCP on loopback; 0 picks a port")
    where("--rtu-over-tcp", metavar="PORT", type=int, help="serve RTU frames on loopback")
    add("--baudrate", type=int, default=9600, choices=(4800, 9600, 19200, 38400, 57600, 115200))
    add("--sun", type=float, default=0.8, help="from 0 to 1 (default: 0.8)")
    add("--noise", action="store_true", help="let the readings jitter as real ones do")
    return parser


def _describe(device: Device) -> str:
    if isinstance(device, SunSpecMeter):
        return f"meter of model {device.model}, serial {device.serial}"
    if not isinstance(device, Replay):
        return f"{type(device).__name__}, serial {device.serial}, {device.max_power:.0f} W"
    counts = ", ".join(f"{len(words)} {space}" for space, words in device.registers.items())
    content = repr([sorted(words.items()) for words in device.registers.values()])
    checksum = zlib.crc32(content.encode())
    return f"replay of {device.model or 'a capture'}: {counts}; checksum {checksum:08x}"


async def _serve(devices: list[Device], options: argparse.Namespace, folder: Path) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with Line(devices, baudrate=options.baudrate) as line:
        if options.tcp is not None:
            where = f"Modbus TCP on 127.0.0.1:{await line.serve_tcp(port=options.tcp)}"
        elif options.rtu_over_tcp is not None:
            where = f"RTU over TCP on 127.0.0.1:{await line.serve_tcp(True, options.rtu_over_tcp)}"
        else:
            path = await line.serve_pty(options.pty or folder / "tty")
            where = f"{options.baudrate} baud on {path}"
        print(f"Serving {where} (Ctrl-C stops)", flush=True)
        await stop.wait()


def main() -> None:
    """Run the command."""
    parser = _parser()
    options = parser.parse_args()
    if not 0 <= options.sun <= 1:
        parser.error("--sun must be from 0 to 1")
    if options.live and options.replay is None:
        parser.error("--live needs --replay FILE")
    if options.make and not options.live and "sunspec" not in dict(options.devices):
        parser.error("--make needs a sunspec inverter or --live")
    try:
        devices = _devices(options)
    except ReplayError as error:
        sys.exit(str(error))
    if len({device.unit_id for device in devices}) < len(devices):
        parser.error("two inverters have the same address; choose one as in conext_tl:2")
    for device in devices:
        device.sun, device.noisy = options.sun, options.noise
        print(f"Address {device.unit_id}: {_describe(device)}")
    if options.check:
        return
    try:
        with TemporaryDirectory(prefix="simulator-") as folder:
            asyncio.run(_serve(devices, options, Path(folder)))
    except (OSError, OverflowError) as error:
        sys.exit(f"Cannot serve: {error}")


if __name__ == "__main__":
    main()
