"""The models in appendix 5 of Sungrow's protocol, and which registers each of them has."""

from dataclasses import dataclass, replace
from enum import Flag, auto


class Has(Flag):
    """What the document gives to some models only.

    Real models give more readings than it lists, so those are found by trying.
    """

    APPARENT_POWER = auto()
    #: AC power without a sign, as the CL36's guide has it. Newer protocols give it one.
    UNSIGNED_POWER = auto()
    OVERLOAD = auto()
    ALARM_CODE = auto()
    #: Grid voltages and currents, string currents, the state bits and the voltage to ground.
    DETAILS = auto()
    LIMIT_IN_WATTS = auto()
    #: Reactive power in per cent and the two curve modes, beside the power factor.
    REACTIVE_MODES = auto()
    SETPOINT_IN_VAR = auto()
    #: The curve parameters in the CL36's form. Newer models keep theirs elsewhere.
    CURVES = auto()
    #: The display's choice between two shapes of each curve.
    CURVE_SHAPES = auto()
    EMERGENCY_STOP = auto()


@dataclass(frozen=True, slots=True)
class Model:
    """One row of the table."""

    name: str
    trackers: int
    #: The strings on each tracker: one number for all, or one for each.
    strings: int | tuple[int, ...]
    max_percent: int
    max_kilowatts: float
    max_kilovars: float
    has: Has
    #: Larger numbers of trackers with which the model is also built.
    variants: tuple[int, ...] = ()
    #: The countries in which the limit ends at 100 %.
    no_overload_in: tuple[str, ...] = ()
    #: The overload rate, where it is not the model's maximum over its rated power.
    overload_percent: float | None = None

    def string_counts(self, trackers: int) -> tuple[int, ...]:
        """Return how many string currents each tracker reports. Lone strings have none."""
        if isinstance(self.strings, tuple):
            return self.strings
        return (self.strings,) * trackers if self.strings > 1 and Has.DETAILS in self.has else ()


_COMMON = Has.DETAILS | Has.LIMIT_IN_WATTS | Has.REACTIVE_MODES
_THREE_PHASE = _COMMON | Has.ALARM_CODE | Has.SETPOINT_IN_VAR
_CURVES = Has.CURVES | Has.CURVE_SHAPES
_KTL = _THREE_PHASE | _CURVES
_KTL_VA = _KTL | Has.APPARENT_POWER
_LARGE_P2 = _THREE_PHASE | Has.APPARENT_POWER
_CX_HX = _RT = _LARGE_P2 | Has.OVERLOAD
_RS = _COMMON | _CURVES
_RS_JP = Has(0)
_DE = ("de",)
AUSTRALIA = ("au", "au_west")
_DE_BE_AU = ("de", "be", *AUSTRALIA)

CL36 = Model(
    "Conext CL36",
    3,
    (3, 3, 2),
    100,
    36,
    18,
    _THREE_PHASE | Has.APPARENT_POWER | Has.CURVES | Has.EMERGENCY_STOP | Has.UNSIGNED_POWER,
)
#: For a type code that the table lacks. The inverter itself shows how many trackers it has.
#: Its overload rate is assumed to be the one that most models of the table have.
UNLISTED = Model(
    "",
    1,
    1,
    100,
    0,
    0,
    _COMMON | Has.ALARM_CODE | Has.OVERLOAD,
    variants=tuple(range(2, 17)),
    overload_percent=110,
)

# Where the table ends the percentage at 60 or 75 but the kilowatts at the full rating, the
# percentage is taken for a misprint. Variants that share a type code go by the shorter name.
MODELS = {
    0x0026: Model("SG10KTL", 2, 3, 110, 11, 5, _KTL),
    0x0029: Model("SG12KTL", 2, 3, 110, 13.2, 6, _KTL),
    0x0028: Model("SG15KTL", 2, 3, 110, 16.5, 7.5, _KTL),
    0x002A: Model("SG20KTL", 2, 3, 110, 22, 10, _KTL),
    0x0141: Model("SG30KTL-M", 3, (3, 3, 2), 100, 30, 15, _KTL),
    0x0070: Model("SG30KTL-M-V31", 3, (3, 3, 2), 100, 30, 15, _KTL),
    0x0027: Model("SG30KTL", 2, 4, 110, 33, 15, _KTL),
    0x002C: Model("SG30KU", 2, 5, 110, 33, 15, _KTL),
    0x0072: Model("SG34KJ", 2, 4, 100, 34, 17, _KTL),
    0x0073: Model("LP_P34KSG", 1, 4, 100, 34, 17, _KTL),
    0x0134: Model("SG33KTL-M", 3, (3, 3, 2), 110, 36.3, 16.5, _KTL),
    0x002D: Model("SG36KTL", 2, 5, 110, 39.6, 18, _KTL),
    0x002E: Model("SG36KU", 2, 5, 110, 39.6, 18, _KTL),
    0x002F: Model("SG40KTL", 2, 4, 110, 39.6, 18, _KTL),
    0x0137: Model("SG49K5J", 4, 3, 100, 49.5, 24.7, _KTL),
    0x0136: Model("SG60KU", 1, 8, 110, 66, 30, _KTL),
    0x013D: Model("SG33K3J", 3, 3, 100, 33.3, 16.6, _KTL_VA),
    0x0074: Model("SG36KTL-M", 3, (3, 3, 2), 100, 36, 18, _KTL_VA),
    0x0135: Model("SG40KTL-M", 3, 3, 110, 44, 20, _KTL_VA),
    0x011B: Model("SG50KTL-M", 4, 3, 110, 55, 25, _KTL_VA),
    0x0131: Model("SG60KTL-M", 4, 4, 110, 66, 30, _KTL_VA),
    0x010F: Model("SG60KTL", 1, 14, 110, 66, 30, _KTL_VA),
    0x0132: Model("SG60KU-M", 4, 4, 110, 66, 30, _KTL_VA),
    0x0138: Model("SG80KTL", 1, 18, 100, 80, 40, _KTL_VA),
    0x0147: Model("SG5KTL-MT", 2, 1, 110, 5.5, 2.5, _KTL_VA),
    0x0148: Model("SG6KTL-MT", 2, 1, 110, 6.6, 3, _KTL_VA),
    0x013F: Model("SG8KTL-M", 2, 1, 110, 8.8, 4, _KTL_VA),
    0x2C0F: Model("SG10KTL-MT", 2, 2, 110, 11, 5, _KTL_VA),
    0x013E: Model("SG10KTL-M", 2, 1, 110, 11, 5, _KTL_VA, no_overload_in=_DE),
    0x013C: Model("SG12KTL-M", 2, 2, 110, 13.2, 6, _KTL_VA),
    0x0142: Model("SG15KTL-M", 2, 2, 110, 16.5, 7.5, _KTL_VA),
    0x0149: Model("SG17KTL-M", 2, 2, 110, 18.7, 8.5, _KTL_VA),
    0x0143: Model("SG20KTL-M", 2, 2, 110, 22, 10, _KTL_VA),
    0x0139: Model("SG80KTL-M", 4, 4, 110, 88, 40, _KTL_VA),
    0x014C: Model("SG111HV", 1, 1, 100, 111, 55.5, _KTL_VA),
    0x013B: Model("SG125HV", 1, 1, 100, 125, 62.5, _KTL_VA),
    0x2C03: Model("SG125HV-20", 1, 1, 100, 125, 62.5, _KTL_VA),
    0x2C15: Model("SG25CX-SA", 3, 2, 110, 27.5, 16.5, _CX_HX),
    0x2C10: Model("SG30CX", 3, 2, 100, 29.9, 17.9, _CX_HX),
    0x2C0A: Model("SG36CX-US", 3, 2, 110, 36, 21.6, _CX_HX),
    0x2C00: Model("SG33CX", 3, 2, 110, 36.3, 21.8, _CX_HX),
    0x2C01: Model("SG40CX", 4, 2, 110, 44, 26.4, _CX_HX),
    0x2C21: Model("SG49.5CX-JP", 6, 2, 100, 49.5, 29.7, _CX_HX),
    0x2C02: Model("SG50CX", 5, 2, 110, 55, 33, _CX_HX),
    0x2C0B: Model("SG60CX-US", 5, 2, 110, 60, 36, _CX_HX),
    0x2C22: Model("SG75CX", 9, 2, 100, 75, 45, _CX_HX),
    0x2C12: Model("SG100CX", 12, 2, 100, 100, 66, _CX_HX),
    0x2C06: Model("SG110CX", 9, 2, 110, 110, 66, _CX_HX),
    0x2C1C: Model("SG125HX", 6, 2, 100, 125, 75, _CX_HX),
    0x2C25: Model("SG125HX-JP", 12, 2, 110, 125, 150, _CX_HX),
    0x2C0C: Model("SG250HX", 12, 2, 111, 250, 150, _CX_HX),
    0x2C11: Model("SG250HX-US", 12, 2, 111, 250, 150, _CX_HX),
    0x2C13: Model("SG250HX-IN", 12, 2, 125, 250, 150, _CX_HX),
    0x2C43: Model("SG285HX", 12, 2, 100, 285, 171, _CX_HX),
    0x2C46: Model("SG333HX", 12, 2, 104, 333, 199.8, _CX_HX, variants=(16,)),
    0x2C26: Model("SG320HX", 12, 2, 110, 352, 211.2, _CX_HX, variants=(14, 16)),
    0x2C27: Model("SG350HX", 12, 2, 110, 352, 211.2, _CX_HX, variants=(14, 16)),
    0x2C4F: Model("SG350HX-US", 12, 2, 110, 352, 211.2, _CX_HX, variants=(16,)),
    0x2C33: Model("SG25CX-P2", 3, 2, 110, 27.5, 16.5, _CX_HX),
    0x2C34: Model("SG30CX-P2", 3, 2, 110, 33, 19.8, _CX_HX),
    0x2C35: Model("SG33CX-P2", 3, 2, 110, 36.3, 21.7, _CX_HX),
    0x2C36: Model("SG36CX-P2", 4, 2, 110, 39.6, 23.7, _CX_HX),
    0x2C37: Model("SG40CX-P2", 4, 2, 110, 44, 26.4, _CX_HX),
    0x2C32: Model("SG50CX-P2", 4, 2, 110, 55, 33, _CX_HX),
    0x2C3F: Model("SG75CX-P2", 8, 2, 100, 75, 45, _LARGE_P2),
    0x2C40: Model("SG110CX-P2", 12, 2, 110, 110, 66, _LARGE_P2),
    0x2C2D: Model("SG125CX-P2", 12, 2, 110, 125, 75, _LARGE_P2),
    0x243D: Model("SG3.0RT", 2, 1, 110, 3.3, 1.5, _RT, no_overload_in=_DE_BE_AU),
    0x243E: Model("SG4.0RT", 2, 1, 110, 4.4, 2, _RT, no_overload_in=_DE_BE_AU),
    0x2430: Model("SG5.0RT", 2, 1, 110, 5.5, 2.5, _RT, no_overload_in=_DE_BE_AU),
    0x2431: Model("SG6.0RT", 2, 1, 110, 6.6, 3, _RT, no_overload_in=_DE_BE_AU),
    0x243C: Model("SG7.0RT", 2, (2, 1), 110, 7.7, 3.5, _RT, no_overload_in=_DE_BE_AU),
    0x2432: Model("SG8.0RT", 2, (2, 1), 110, 8.8, 4, _RT, no_overload_in=_DE_BE_AU),
    0x2433: Model("SG10RT", 2, (2, 1), 110, 11, 5, _RT, no_overload_in=_DE_BE_AU),
    0x2434: Model("SG12RT", 2, (2, 1), 110, 13.2, 6, _RT, no_overload_in=_DE_BE_AU),
    0x2435: Model("SG15RT", 2, 2, 110, 16.5, 7.5, _RT, no_overload_in=_DE_BE_AU),
    0x2436: Model("SG17RT", 2, 2, 110, 18.7, 8.5, _RT, no_overload_in=_DE_BE_AU),
    0x2437: Model("SG20RT", 2, 2, 110, 22, 10, _RT, no_overload_in=_DE_BE_AU),
    0x2438: Model("SG22RT", 2, 2, 110, 24.2, 11, _RT, no_overload_in=_DE_BE_AU),
    0x243B: Model("SG23RT", 2, 2, 110, 25.3, 11.5, _RT, no_overload_in=_DE_BE_AU),
    0x2439: Model("SG25RT", 2, 2, 110, 27.5, 12.5, _RT, no_overload_in=_DE_BE_AU),
    0x244D: Model("SG3.0RT-P2", 2, 1, 110, 3.3, 1.5, _RT, no_overload_in=_DE_BE_AU),
    0x244E: Model("SG4.0RT-P2", 2, 1, 110, 4.4, 2, _RT, no_overload_in=_DE_BE_AU),
    0x2440: Model("SG5.0RT-P2", 2, 1, 110, 5.5, 2.5, _RT, no_overload_in=_DE_BE_AU),
    0x2441: Model("SG6.0RT-P2", 2, 1, 110, 6.6, 3, _RT, no_overload_in=_DE_BE_AU),
    0x244C: Model("SG7.0RT-P2", 2, (2, 1), 110, 7.7, 3.5, _RT, no_overload_in=_DE_BE_AU),
    0x2442: Model("SG8.0RT-P2", 2, (2, 1), 110, 8.8, 4, _RT, no_overload_in=_DE_BE_AU),
    0x2443: Model("SG10RT-P2", 2, (2, 1), 110, 11, 5, _RT, no_overload_in=_DE_BE_AU),
    0x2444: Model("SG12RT-P2", 2, (2, 1), 110, 13.2, 6, _RT, no_overload_in=_DE_BE_AU),
    0x2445: Model("SG15RT-P2", 2, 2, 110, 16.5, 7.5, _RT, no_overload_in=_DE_BE_AU),
    0x2446: Model("SG17RT-P2", 2, 2, 110, 18.7, 8.5, _RT, no_overload_in=_DE_BE_AU),
    0x2447: Model("SG20RT-P2", 2, 2, 110, 22, 10, _RT, no_overload_in=_DE_BE_AU),
    0x244B: Model("SG23RT-P2", 2, 2, 110, 25.3, 11.5, _RT, no_overload_in=_DE_BE_AU),
    0x2449: Model("SG25RT-P2", 2, 2, 110, 27.5, 12.5, _RT, no_overload_in=_DE_BE_AU),
    0x2600: Model("SG2.0RS-S", 1, 1, 100, 2, 1.2, _RS),
    0x2601: Model("SG2.5RS-S", 1, 1, 100, 2.5, 1.5, _RS),
    0x2602: Model("SG3.0RS-S", 1, 1, 100, 3, 1.8, _RS),
    0x2603: Model("SG3.0RS", 2, 1, 100, 3, 1.8, _RS),
    0x2604: Model("SG3.6RS", 2, 1, 100, 3.6, 2.1, _RS),
    0x2605: Model("SG4.0RS", 2, 1, 100, 4, 2.4, _RS),
    0x2606: Model("SG5.0RS", 2, 1, 100, 5, 3, _RS),
    0x260F: Model("SG5.0RS-ADA", 3, 1, 100, 5, 3, _RS),
    0x2607: Model("SG6.0RS", 2, 1, 100, 6, 3.6, _RS),
    0x2608: Model("SG8.0RS", 3, 1, 100, 8, 4.8, _RS),
    0x260E: Model("SG9.0RS", 3, 1, 100, 9, 5.4, _RS),
    0x2609: Model("SG10RS", 3, 1, 100, 10, 6, _RS),
    0x260D: Model("SG5.5RS-JP", 3, 3, 100, 5.5, 3.5, _RS_JP),
}
# Newer protocols give the Australian RT models codes of their own, which are known from a public
# transcription. Each has its namesake's row.
_AUSTRALIAN_CODES = {
    0x2488: 0x243D, 0x2489: 0x243E, 0x247D: 0x2430, 0x247E: 0x2431, 0x2487: 0x243C,
    0x247F: 0x2432, 0x2480: 0x2433, 0x2481: 0x2434, 0x2482: 0x2435, 0x2483: 0x2436,
    0x2484: 0x2437, 0x2486: 0x243B, 0x2485: 0x2439,
}  # fmt: skip
# In Australia the limit ends at the rated power. The overload rate is assumed, as for `UNLISTED`.
MODELS |= {
    code: replace(MODELS[namesake], max_percent=100, overload_percent=110)
    for code, namesake in _AUSTRALIAN_CODES.items()
}
