"""Print what the installed Home Assistant needs to run this integration under `--skip-pip`.

This runs as a script with the manifest's path as its argument, before the rest is importable.
"""

import json
from pathlib import Path
import sys

from homeassistant import bootstrap, components

#: The tests and the demo limit inverters through these integrations.
OTHER_INVERTERS = ("apsystems", "mqtt", "solaredge_modbus")


def requirements_of(domains: list[str]) -> set[str]:
    """Return the requirements of these built-in integrations and of all that they depend on."""
    pending = set(domains)
    seen: set[str] = set()
    requirements: set[str] = set()
    while pending:
        seen.add(domain := pending.pop())
        path = Path(components.__file__).parent / domain / "manifest.json"
        manifest = json.loads(path.read_text())
        requirements.update(manifest.get("requirements", []))
        pending |= {*manifest.get("dependencies", []), *manifest.get("after_dependencies", [])}
        pending -= seen
    return requirements


if __name__ == "__main__":
    always = [*bootstrap.CORE_INTEGRATIONS, *bootstrap.DEFAULT_INTEGRATIONS]
    ours = json.loads(Path(sys.argv[1]).read_text())
    wanted = [*always, "energy", "history", "logbook", *OTHER_INVERTERS, *ours["dependencies"]]
    print("\n".join(sorted({*requirements_of(wanted), *ours["requirements"]})))
