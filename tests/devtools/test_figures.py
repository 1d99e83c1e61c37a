"""A benchmark's tables go to their own place on the page, and nothing else does."""

import pytest

from devtools.figures import HEADER, commands, row, with_figures

PAGE = (
    "Intro\n<!-- figures: one -->\nold\n<!-- end -->\n<!-- figures: two -->\nkept\n<!-- end -->\n"
)


def test_tables_replace_the_old_figures_of_their_command():
    printed = ["running", *HEADER.splitlines(), row("Wait", "2 s\nor \\1", False), "done"]
    printed += ["| Exception | Seeds |", "|---|---|", "| Swinging | 12 |"]
    page = with_figures(PAGE, "one", printed)
    assert page == PAGE.replace("old", f"`one`\n\n{HEADER}\n| Wait | 2 s; or \\1 | **missed** |")
    assert commands(page) == ["one", "two"]


def test_a_run_without_a_table_erases_nothing():
    with pytest.raises(ValueError, match="no table"):
        with_figures(PAGE, "one", ["usage: scripts/bench"])
