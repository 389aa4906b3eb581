"""Printed commands are quoted by the rules of the user's shell."""

import pytest

from dbench._experiment import files as shells

WORDS = ["dbench", "-s", "a:b=1,c=it's $x & y", r"C:\data\x.csv", 'l="5%"']


@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        (None, r"""dbench -s 'a:b=1,c=it''s $x & y' C:\data\x.csv 'l="5%"' """),
        ("PROMPT", r"""dbench -s "a:b=1,c=it's $x & y" C:\data\x.csv l=\^"5^%\^" """),
        ("SHELL", r"""dbench -s 'a:b=1,c=it'"'"'s $x & y' 'C:\data\x.csv' 'l="5%"' """),
    ],
)
def test_on_windows(monkeypatch, variable, expected):
    with monkeypatch.context() as windows:
        windows.setattr(shells.sys, "platform", "win32")
        windows.setattr(shells.os, "environ", {variable: "set"})
        found = shells.command_text(WORDS)
    assert found == expected.strip()
