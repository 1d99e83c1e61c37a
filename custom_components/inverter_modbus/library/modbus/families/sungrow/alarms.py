"""The alarm codes. Schneider's guide and Sungrow's protocol each give their own meanings."""

#: On a CL36 this means too little light, which is no fault.
TOO_LITTLE_LIGHT = 75
CL36_MEANINGS = {
    2: "Grid voltage too high",
    3: "Brief grid over-voltage",
    4: "Grid voltage too low",
    5: "Grid voltage under the protection threshold",
    6: "AC current too high",
    7: "Brief AC over-current",
    8: "Grid frequency too high",
    9: "Grid frequency too low",
    10: "Grid lost (islanding)",
    11: "Too much DC in the AC current",
    12: "Leakage current too high",
    13: "Grid abnormal",
    14: "Ten-minute mean of the grid voltage too high",
    15: "Grid impedance too high",
    16: "AC side overloaded",
    17: "Phase voltages unbalanced",
    19: "Brief over-voltage on the DC bus",
    20: "DC bus voltage too high",
    21: "PV current too high",
    22: "Over-current trip",
    23: "PV input mode changed while running",
    24: "Neutral point unbalanced",
    25: "Neutral point briefly unbalanced",
    26: "DC bus voltage unsteady",
    28: "PV polarity reversed",
    30: "Clamp capacitor voltage too high",
    31: "Clamp capacitor voltage too low",
    32: "Clamp capacitors unbalanced",
    33: "Ground fault while precharging the clamp capacitors",
    36: "Power module too hot",
    37: "Cabinet too hot",
    38: "Grid relay stuck closed or open",
    39: "Insulation resistance too low",
    40: "Over-current on either side, or DC over-voltage",
    41: "Leakage current measurement faulty",
    42: "Phase currents unbalanced",
    43: "Surroundings colder than −25 °C",
    44: "Inverter stage faulty",
    47: "PV input mode does not match the wiring",
    48: "Current measurement of phase R faulty",
    49: "Current measurement of phase S faulty",
    50: "Current measurement of phase T faulty",
    51: "Hardware trip on voltage or current",
    53: "Redundant check of the grid voltage tripped",
    54: "Redundant check of the grid frequency tripped",
    55: "Redundant check of the insulation tripped",
    56: "Redundant check of the leakage current tripped",
    59: "Redundant link to the main processor failed",
    60: "Main processor's data disagree",
    70: "Fan faulty",
    71: "AC surge protector needs attention",
    72: "DC surge protector needs attention",
    74: "Internal communication disturbed",
    76: "PV input overloaded",
    78: "PV power abnormal",
}
# Codes and ranges of codes, as printed. The two general classes come first, so that a code which
# the protocol lists twice gets its particular meaning.
_SUNGROW_CODES = {
    "System fault": (
        "7 11 16 19-25 30-34 36 38 40-42 44-50 52-58 60-68 85 87 92 93 100-105 107-114 116-124 "
        "200-211 248-255 300-322 324-326 401-412 600-603 605 608 612 616 620 622-624 800 802 804 "
        "807 1096-1122"
    ),
    "System alarm": (
        "59 70-72 74 76-83 89 216-218 220-231 432-434 500-513 515-518 635-638 900 901 910 911"
    ),
    "Grid voltage too high": "2 3 14 15",
    "Grid voltage too low": "4 5",
    "Grid frequency too high": "8",
    "Grid frequency too low": "9",
    "Grid lost": "10",
    "Leakage current too high": "12",
    "Grid abnormal": "13",
    "Phase voltages unbalanced": "17",
    "PV polarity reversed": "28 29 208 448-479",
    "Surroundings too hot": "37",
    "Insulation resistance too low": "39",
    "Surroundings too cold": "43",
    "Link between parallel inverters disturbed": "75",
    "Meter or current transformer connected in reverse": "84",
    "Arc detected": "88",
    "Grounding cable faulty": "106",
    "Tracker connected in reverse": "264-283",
    "Conflict with the grid": "323",
    "Boost capacitor voltage high": "332-363",
    "Boost capacitor voltage too high": "364-395",
    "PID function: impedance abnormal": "432",
    "PID function abnormal": "433",
    "PID function: voltage or current too high": "434",
    "Link to the meter disturbed": "514",
    "PV polarity may be reversed": "532-547 564-579",
    "PV input abnormal": "548-563 580-595",
    "String current flows backwards": "1548-1579",
    "PV ground fault": "1600-1611",
    "Hardware fault": "1616",
}
SUNGROW_MEANINGS = {
    code: meaning
    for meaning, codes in _SUNGROW_CODES.items()
    for ends in (part.split("-") for part in codes.split())
    for code in range(int(ends[0]), int(ends[-1]) + 1)
}
