"""The models, addresses and ranges in the SUN2000's interface definitions."""

from collections.abc import Container

from ..registers import between, either_sign

# Model number: Pmax in W, Qmax in var.
MODELS = {
    24: (52_500, 31_500),
    26: (47_000, 28_200),
    27: (40_000, 24_000),
    28: (33_300, 22_800),
    29: (40_000, 27_600),
    30: (50_500, 30_300),
    31: (52_500, 31_500),
    32: (24_700, 18_000),
    35: (44_000, 26_400),
    36: (36_600, 21_960),
    37: (40_000, 24_000),
    43: (33_000, 19_800),
}
UNKNOWN_MODEL = (30_000, 18_000)
VERSION = "V200R002C00SPC106"

CLOCK, REACTIVE_MODE, ACTIVE_MODE = 40000, 40117, 40118
PERCENT, KILOWATTS, POWER_FACTOR, Q_OVER_S, PERMILLE = 40119, 40120, 40122, 40123, 40125
POWER_ON, POWER_OFF, OFF_AT_ZERO = 40200, 40201, 42174
SEND_PERMILLE, SEND_PERCENT, SEND_KILOWATTS, SEND_Q_OVER_S, SEND_FACTOR = COMMANDS = (
    40232,
    40234,
    40235,
    40236,
    40237,
)
COMMAND_LIFE = 600
ALARM_WORDS = (*range(50000, 50010), 50016)
FACTORS = either_sign(800, 1000) - {-1000}
CURVE_SIZE = 21
# Address: the default points, and the ranges of their two coordinates.
CURVES: dict[int, tuple[tuple[int, ...], range, Container[int]]] = {
    40133: ((500, 1000, 1000, -900), between(0, 1000), FACTORS),
    40154: ((900, 436, 920, 0, 1080, 0, 1100, -436), between(800, 1150), between(-600, 600)),
}
# Address: default, lowest, highest. The document gives no defaults, so these are ours.
PLAIN_SETTINGS = {
    REACTIVE_MODE: (0, 0, 6),
    ACTIVE_MODE: (0, 0, 4),
    PERCENT: (100, 0, 100),
    # The table starts at 0.1 %/s, but the document's own example writes 0.
    40121: (1250, 0, 10_000),
    40124: (10, 5, 120),
    PERMILLE: (1000, 0, 1000),
    42072: (0, 0, 0xFFFF),
    42074: (100, 33, 1500),
    42075: (500, 0, 500),
    42083: (600, 20, 800),
    42084: (0, 0, 1),
    42085: (20, 20, 1800),
    42086: (60, 0, 900),
    42087: (1, 0, 1),
    42089: (20, 0, 30),
    42090: (105, 100, 110),
    42091: (98, 90, 100),
    42094: (10, 5, 20),
    42095: (0, 0, 1),
    42096: (20, 10, 100),
    42097: (0, 0, 1),
    42101: (15, 5, 30),
    OFF_AT_ZERO: (0, 0, 1),
    42320: (100, 0, 100),
    42333: (1, 0, 1),
}
VALUE_MODES = {
    **dict.fromkeys((SEND_PERMILLE, SEND_PERCENT), (ACTIVE_MODE, (1,))),
    KILOWATTS: (ACTIVE_MODE, (2,)),
    **dict.fromkeys((PERCENT, PERMILLE), (ACTIVE_MODE, (3,))),
    SEND_KILOWATTS: (ACTIVE_MODE, (4,)),
    SEND_FACTOR: (REACTIVE_MODE, (1,)),
    Q_OVER_S: (REACTIVE_MODE, (2,)),
    POWER_FACTOR: (REACTIVE_MODE, (3,)),
    SEND_Q_OVER_S: (REACTIVE_MODE, (6,)),
}
TRIP_TIMES = (*range(42045, 42063, 2), 42152, 42155, 42158, 42161)
