"""Appendix 5 of Sungrow's protocol V1.1.53, and the lists beside its registers."""

import re
from typing import NamedTuple

# Model, type code, trackers, strings a tracker, and the highest limit in 0.1 %, the highest
# limit in 0.1 kW and the highest reactive power in 0.1 kvar.
_TABLE = """
SG10KTL        0x0026 2        3     1100  110   50
SG12KTL        0x0029 2        3     1100  132   60
SG15KTL        0x0028 2        3     1100  165   75
SG20KTL        0x002A 2        3     1100  220  100
SG30KTL-M      0x0141 3        3;3;2 1000  300  150
SG30KTL-M-V31  0x0070 3        3;3;2 1000  300  150
SG30KTL        0x0027 2        4     1100  330  150
SG30KU         0x002C 2        5     1100  330  150
SG34KJ         0x0072 2        4     1000  340  170
LP_P34KSG      0x0073 1        4     1000  340  170
SG33KTL-M      0x0134 3        3;3;2 1100  363  165
SG36KTL        0x002D 2        5     1100  396  180
SG36KU         0x002E 2        5     1100  396  180
SG40KTL        0x002F 2        4     1100  396  180
SG49K5J        0x0137 4        3     1000  495  247
SG60KU         0x0136 1        8     1100  660  300
SG33K3J        0x013D 3        3     1000  333  166
SG36KTL-M      0x0074 3        3;3;2 1000  360  180
SG40KTL-M      0x0135 3        3     1100  440  200
SG50KTL-M      0x011B 4        3     1100  550  250
SG50KTL-M-20   0x011B 4        3     1100  550  250
SG60KTL-M      0x0131 4        4     1100  660  300
SG60KTL        0x010F 1        14    1100  660  300
SG60KU-M       0x0132 4        4     1100  660  300
SG80KTL        0x0138 1        18    1000  800  400
SG80KTL-20     0x0138 1        18    1000  800  400
SG5KTL-MT      0x0147 2        1     1100   55   25
SG6KTL-MT      0x0148 2        1     1100   66   30
SG8KTL-M       0x013F 2        1     1100   88   40
SG10KTL-MT     0x2C0F 2        2     1100  110   50
SG10KTL-M      0x013E 2        1     1100  110   50
SG12KTL-M      0x013C 2        2     1100  132   60
SG15KTL-M      0x0142 2        2     1100  165   75
SG17KTL-M      0x0149 2        2     1100  187   85
SG20KTL-M      0x0143 2        2     1100  220  100
SG80KTL-M      0x0139 4        4     1100  880  400
SG111HV        0x014C 1        1     1000 1110  555
SG125HV        0x013B 1        1     1000 1250  625
SG125HV-20     0x2C03 1        1     1000 1250  625
SG25CX-SA      0x2C15 3        2     1100  275  165
SG30CX         0x2C10 3        2     1000  299  179
SG36CX-US      0x2C0A 3        2     1100  360  216
SG33CX         0x2C00 3        2     1100  363  218
SG40CX         0x2C01 4        2     1100  440  264
SG49.5CX-JP    0x2C21 6        2     1000  495  297
SG50CX         0x2C02 5        2     1100  550  330
SG60CX-US      0x2C0B 5        2     1100  600  360
SG75CX         0x2C22 9        2     1000  750  450
SG100CX        0x2C12 12       2     1000 1000  660
SG100CX-JP     0x2C12 12       2     1000 1000  660
SG110CX        0x2C06 9        2     1100 1100  660
SG125HX        0x2C1C 6        2     1000 1250  750
SG125HX-JP     0x2C25 12       2     1100 1250 1500
SG250HX        0x2C0C 12       2     1110 2500 1500
SG250HX-US     0x2C11 12       2     1110 2500 1500
SG250HX-IN     0x2C13 12       2     1250 2500 1500
SG285HX        0x2C43 12       2     1000 2850 1710
SG333HX        0x2C46 12/16    2     1040 3330 1998
SG320HX        0x2C26 12/14/16 2     1100 3520 2112
SG350HX        0x2C27 12/14/16 2     1100 3520 2112
SG350HX-US     0x2C4F 12/16    2     1100 3520 2112
SG25CX-P2      0x2C33 3        2     1100  275  165
SG30CX-P2      0x2C34 3        2     1100  330  198
SG33CX-P2      0x2C35 3        2     1100  363  217
SG36CX-P2      0x2C36 4        2     1100  396  237
SG40CX-P2      0x2C37 4        2     1100  440  264
SG50CX-P2      0x2C32 4        2     1100  550  330
SG75CX-P2      0x2C3F 8        2      750  750  450
SG110CX-P2     0x2C40 12       2     1100 1100  660
SG125CX-P2     0x2C2D 12       2     1100 1250  750
SG3.0RT        0x243D 2        1     1100   33   15
SG4.0RT        0x243E 2        1     1100   44   20
SG5.0RT        0x2430 2        1     1100   55   25
SG6.0RT        0x2431 2        1     1100   66   30
SG7.0RT        0x243C 2        2;1   1100   77   35
SG8.0RT        0x2432 2        2;1   1100   88   40
SG10RT         0x2433 2        2;1   1100  110   50
SG12RT         0x2434 2        2;1   1100  132   60
SG15RT         0x2435 2        2     1100  165   75
SG17RT         0x2436 2        2     1100  187   85
SG20RT         0x2437 2        2     1100  220  100
SG22RT         0x2438 2        2     1100  242  110
SG23RT         0x243B 2        2     1100  253  115
SG25RT         0x2439 2        2     1100  275  125
SG3.0RT-P2     0x244D 2        1     1100   33   15
SG4.0RT-P2     0x244E 2        1     1100   44   20
SG5.0RT-P2     0x2440 2        1     1100   55   25
SG6.0RT-P2     0x2441 2        1     1100   66   30
SG7.0RT-P2     0x244C 2        2;1   1100   77   35
SG8.0RT-P2     0x2442 2        2;1   1100   88   40
SG10RT-P2      0x2443 2        2;1   1100  110   50
SG12RT-P2      0x2444 2        2;1   1100  132   60
SG15RT-P2      0x2445 2        2     1100  165   75
SG17RT-P2      0x2446 2        2     1100  187   85
SG20RT-P2      0x2447 2        2     1100  220  100
SG23RT-P2      0x244B 2        2     1100  253  115
SG25RT-P2      0x2449 2        2     1100  275  125
SG2.0RS-S      0x2600 1        1      600   20   12
SG2.5RS-S      0x2601 1        1      600   25   15
SG3.0RS-S      0x2602 1        1      600   30   18
SG3.0RS        0x2603 2        1      600   30   18
SG3.6RS        0x2604 2        1      600   36   21
SG4.0RS        0x2605 2        1      600   40   24
SG5.0RS        0x2606 2        1      600   50   30
SG5.0RS-ADA    0x260F 3        1      600   50   30
SG6.0RS        0x2607 2        1      600   60   36
SG8.0RS        0x2608 3        1      600   80   48
SG9.0RS        0x260E 3        1      600   90   54
SG10RS         0x2609 3        1      600  100   60
SG5.5RS-JP     0x260D 3        3     1000   55   35
"""
_SMALL = r"SG(5|6|8|10|12|15|17|20)KTL-MT?"
_NEWER = r".*(RT|CX|HX).*"
_FINE = rf"{_SMALL}|{_NEWER}|SG80KTL-M|SG1\d\dHV.*"
# The names of the models for which a register is valid.
_VALID = {
    "apparent": rf"{_FINE}|SG33K3J|SG(36|40|50|60)KTL-M(-20)?|SG(60|80)KTL(-20)?|SG60KU-M",
    "fine": _FINE,
    "meter": _SMALL,
    "overload": rf"(?!SG(75|110|125)CX-P2){_NEWER}",
    "alarm_code": r"(?!.*RS).*",
    "kilovars": r"(?!.*RS).*",
    "curve_1": r"(?!.*(CX|HX|RS-JP)).*",
    "all_but_rs_jp": r"(?!SG5.5RS-JP).*",
}


class Model(NamedTuple):
    """One row of the table."""

    name: str
    code: int
    trackers: tuple[int, ...]
    strings: tuple[int, ...]
    permille: int
    kilowatts: int
    kilovars: int

    def has(self, what: str) -> bool:
        """Tell whether the document lists this model beside a register."""
        return re.fullmatch(_VALID[what], self.name) is not None

    @property
    def rated_power(self) -> int:
        """The watts that make the two limit ranges agree, where that is a whole number of kW."""
        kilowatts = 100 * self.kilowatts / self.permille
        whole = abs(kilowatts - round(kilowatts)) < 0.0015 * kilowatts
        return 1000 * round(kilowatts) if whole else 100 * self.kilowatts


def _model(line: str) -> Model:
    name, code, trackers, strings, permille, kilowatts, kilovars = line.split()
    return Model(
        name,
        int(code, 16),
        tuple(map(int, trackers.split("/"))),
        tuple(map(int, strings.split(";"))),
        # A percentage that ends below 100 contradicts the kW beside it: taken for a misprint.
        max(int(permille), 1000),
        int(kilowatts),
        int(kilovars),
    )


MODELS = {model.name: model for model in map(_model, _TABLE.strip().splitlines())}
