"""The SUN2000's alarm bits."""

from ...device.states import Alarm, set_bits

_MEANINGS = {
    103: "DC input voltage too high",
    **{105 + n: f"String {n} abnormal" for n in range(1, 9)},
    **{119 + n: f"String {n} connected in reverse" for n in range(1, 9)},
    200: "DC stage faulty",
    202: "Inverter stage faulty",
    301: "Grid voltage out of range",
    305: "Grid frequency out of range",
    313: "Insulation resistance too low",
    318: "Residual current too high",
    320: "Fan faulty",
    321: "Cabinet too hot",
    322: "Internal SPI link disturbed",
    326: "Grounding faulty",
    400: "Internal fault",
    410: "Auxiliary supply faulty",
    411: "Arc detector failed its self-test",
    412: "DC arc detected",
    504: "Software versions do not match",
    505: "Software update failed",
    61440: "Flash memory faulty",
}
# Register, then bit: the alarm's id and the cause's id.
BITS = {
    50000: {0xA: (504, 1), 0xC: (505, 1), 0xD: (61440, 1)},
    50001: {
        0x1: (504, 2), 0x2: (504, 3), 0x3: (400, 1), 0x4: (400, 27), 0x6: (202, 20),
        0x7: (318, 1), 0x8: (321, 1), 0xA: (400, 28), 0xB: (320, 1), 0xC: (322, 1),
        0xE: (400, 29),
    },
    50002: {
        0x0: (313, 1), 0x1: (411, 1), 0x2: (412, 1), 0x3: (411, 2), 0x4: (411, 3),
        0x7: (400, 30), 0x8: (400, 31), 0x9: (122, 1), 0xC: (412, 2), 0xD: (412, 3),
        0xE: (412, 4), 0xF: (400, 23),
    },
    50003: {
        0x1: (120, 1), 0x2: (121, 1), 0x3: (200, 12), 0x6: (123, 1), 0x7: (124, 1),
        0x8: (125, 1), 0x9: (103, 1), 0xA: (103, 2), 0xB: (103, 3), 0xC: (103, 4),
        0xF: (200, 15),
    },
    50004: {
        0x2: (120, 2), 0x3: (121, 2), 0x4: (126, 1), 0x5: (126, 2), 0x6: (127, 1),
        0x7: (127, 2), 0xC: (122, 2), 0xD: (123, 2), 0xE: (124, 2), 0xF: (125, 2),
    },
    50005: {0x1: (200, 3), 0x2: (410, 4), 0x4: (200, 10), 0x5: (200, 11), 0x6: (200, 30)},
    50006: {0x6: (400, 3), 0xA: (202, 13), 0xC: (202, 14)},
    50007: {0x1: (202, 16), 0x5: (400, 21)},
    50008: {
        0x0: (301, 4), 0x3: (301, 16), 0x6: (305, 2), 0x7: (305, 4), 0x8: (301, 28),
        0x9: (301, 29), 0xA: (326, 1), 0xB: (301, 26), 0xC: (305, 5),
    },
    50009: {0x0: (301, 31), 0x1: (301, 32), 0x2: (301, 33), 0x8: (301, 19)},
    50016: {bit: (106 + bit, 1) for bit in range(8)},
}  # fmt: skip


def _alarm(address: int, bit: int) -> Alarm:
    if bit not in BITS[address]:
        return Alarm(f"{address}_bit_{bit}")
    number, cause = BITS[address][bit]
    if 106 <= number <= 113 or (120 <= number <= 127 and cause == 2):
        severity = "warning"
    else:
        severity = "minor" if number in (320, 504, 61440) else "major"
    return Alarm(f"{number}-{cause}", _MEANINGS[number], severity)


def decode_alarms(*words: int | None) -> list[Alarm] | None:
    """Return the alarms in the words of `BITS`, given in its order."""
    if all(word is None for word in words):
        return None
    return [
        _alarm(address, bit)
        for address, word in zip(BITS, words, strict=True)
        for bit in set_bits(word or 0)
    ]
