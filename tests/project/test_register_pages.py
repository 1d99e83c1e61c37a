"""Each family's register page lists the registers that the code uses, and explains the rest."""

from pathlib import Path
import re

import pytest

from devtools.registers import PAGES, page, variants
from devtools.tables import describe

pytestmark = pytest.mark.usefixtures("clock")

SHARED = Path(__file__).parents[3] / "shared"
# The file with each family's register rows, and how a row begins there.
ROWS = {
    "conext_cl36": ("vendor/conext-cl36.txt", r"^(0x(?:1[34B]|9C)\w\w)\t"),
    "conext_cl": (
        "device-notes.md",
        r"(?:^\| |-|, |; )(0x[0-9A-F]{4})(?=[^|\n]*\|[^|\n]*\|[^|\n]*\|$)",
    ),
    "conext_tl": ("vendor/conext-tl.txt", r"^(0x[0-9A-F]{4})\b"),
    "canadian_solar": ("vendor/canadian-solar.txt", r"^([13]\d{3})\b(?!~)"),
    "sun2000": ("vendor/huawei-sun2000.txt", r"\t([345]\d{4})\t(?:\d+|0X\w\w)\t"),
}
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the vendors' documents are not ours to ship"
)


def left_out(model, reason=""):
    """Return the addresses that a page leaves out for a reason that begins like this."""
    text = (PAGES / f"{model}.md").read_text().partition("## Left out")[2]
    addresses = set()
    for cell in re.findall(rf"^\| (\d[^|]*) \| {reason}", text, re.MULTILINE):
        for part in cell.split(", "):
            ends = [int(end, 0) for end in part.split("-")]
            addresses.update(range(ends[0], ends[-1] + 1))
    return addresses


@pytest.mark.parametrize("model", variants())
async def test_table_is_current(model):
    assert (PAGES / f"{model}.md").read_text() == await page(model), "python -m devtools.registers"


@needs_shared
@pytest.mark.parametrize("model", ROWS)
async def test_every_documented_register_is_used_or_left_out_with_a_reason(model):
    name, pattern = ROWS[model]
    documented = {int(a, 0) for a in re.findall(pattern, (SHARED / name).read_text(), re.MULTILINE)}
    covered = set()
    for device in variants()[model]:
        covered.update(*(r.span for r in (await describe(device)).registers.values()))
    covered |= left_out(model)

    assert len(documented) > 30
    assert documented - covered == set()


@needs_shared
@pytest.mark.parametrize(
    ("space", "begin", "end"),
    [
        ("input", "3.1 Running information", "Parameter setting address"),
        ("holding", "Parameter setting address", "Appendix 1 Device Work"),
        ("holding", "Appendix 6 Q(P)", "Appendix 10"),
    ],
)
async def test_every_sungrow_register_is_either_used_or_left_out(space, begin, end):
    """The protocol counts from 1, and has readings and settings under the same numbers."""
    text = (SHARED / "vendor/sungrow-string.txt").read_text()
    text = " ".join(text.split()).partition(begin)[2].partition(end)[0]
    numbers = re.findall(r"(?<![\dx])(49[5-9]\d|5[01]\d\d|70\d\d|325\d\d)(?!\d)", text)
    used = set()
    for device in variants()["sungrow"]:
        registers = (await describe(device)).registers.values()
        used.update(*(register.span for register in registers if register.space == space))
    unused = left_out("sungrow", space.title())

    assert len(numbers) > 30
    assert {int(number) - 1 for number in numbers} - used - unused == set()
    assert used & unused == set()
