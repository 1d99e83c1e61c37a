"""The command line's choice of makes and live dumps."""

import sys

import pytest

from simulator.__main__ import main
from tests.captures import capture, needs_captures


@pytest.fixture
def check(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["simulator", "--check", *arguments])
        main()
        return capsys.readouterr().out

    return run


def test_a_make_brings_its_own_address(check):
    assert check("sunspec", "--make", "sma").startswith("Address 126: SunSpec")
    assert check("sunspec:3", "--make", "sma").startswith("Address 3: SunSpec")


@needs_captures
def test_a_dump_is_served_live(check):
    assert check("--replay", str(capture("fimer-pvs")), "--live").endswith(" 185000 W\n")
    with pytest.raises(SystemExit, match="at night"):
        check("--replay", str(capture("sma-sunny-boy-night")), "--live")


@pytest.mark.parametrize("arguments", [["--live"], ["conext_tl", "--make", "sma"]])
def test_an_option_that_would_have_no_effect_is_refused(check, capsys, arguments):
    with pytest.raises(SystemExit):
        check(*arguments)
    assert "needs" in capsys.readouterr().err
