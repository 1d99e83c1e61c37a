"""How a Canadian Solar inverter is started and stopped. No power limit is documented."""

from ...device.controls import Command, command


def commands() -> dict[str, Command]:
    """Describe start and stop. The coil is on while the inverter is stopped."""
    return {"start": command("stopped", 0), "stop": command("stopped", 1)}
