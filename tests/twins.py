"""Where each simulated family keeps the values that tests tamper with, from its document."""

from dataclasses import dataclass

from simulator import FAMILIES, SolarEdge

MODELS = (
    "conext_cl36",
    "conext_cl",
    "conext_tl",
    "canadian_solar",
    "sun2000",
    "sunspec",
    "sungrow",
)
LIMITED = tuple(model for model in MODELS if model != "canadian_solar")
#: Those whose limit register counts as stored.
STORED = ("conext_cl36", "conext_cl", "conext_tl", "sunspec", "sungrow")


@dataclass(frozen=True)
class Twin:
    """Addresses in `space`, and the lifetime total's step in kWh."""

    space: str
    total: int
    step: float
    power: int
    temperature: int
    low_word_first: bool = False

    def pair(self, raw):
        words = [raw >> 16, raw & 0xFFFF]
        return words[::-1] if self.low_word_first else words


def twin(device):
    """Return the addresses for a simulated device."""
    if isinstance(device, FAMILIES["sunspec"]):
        points = device.map.points
        step = 10 ** device.scale_factors["WH"] / 1000
        temperature = points["TmpSnk" if isinstance(device, SolarEdge) else "TmpCab"]
        return Twin("holding", points["WH"], step, points["W"], temperature)
    conext = Twin("holding", 0x0802, 0.1, 0x17FE, 0x1701)
    return {
        FAMILIES["conext_cl36"]: Twin("input", 0x138B, 1, 0x13A6, 0x138F, low_word_first=True),
        FAMILIES["sungrow"]: Twin("input", 5143, 0.1, 5030, 5007, low_word_first=True),
        FAMILIES["conext_cl"]: conext,
        FAMILIES["conext_tl"]: conext,
        FAMILIES["canadian_solar"]: Twin("input", 3047, 0.1, 3077, 3087),
        FAMILIES["sun2000"]: Twin("holding", 32306, 0.01, 32290, 32286),
    }[type(device)]
