"""`dbench check` looks beyond the defaults, and its advice fits the slip."""

import pytest

import dbench
from support import strategy_source, write

pytestmark = pytest.mark.slow

HEAD = "from typing import Literal\nfrom dbench import InputError"
BODY = """
momentum: float = Param(0.0, ge=0, tune=(0, 0.8))
taps: int = Param(1, tune=(1, 16))
leaky: bool = False
rule: Literal["plain", "fast"] = "plain"
"""
SHORTCUT = ":\n    self.estimate = 0.99 * self.estimate"


def plugin(lines, body=BODY):
    return write("mine.py", strategy_source("mine", lines, head=HEAD, body=body))


@pytest.mark.parametrize(
    ("condition", "setting"),
    [
        ("nodes.dim > 6", "p=20"),
        ("self.momentum > 0", "momentum=0.6"),
        ("self.taps > 4", "taps=8"),
        ("self.momentum > 0 and self.taps > 1", "momentum=0.2,taps=2"),
        ("self.leaky", "leaky=true"),
        ("self.rule == 'fast'", "rule=fast"),
    ],
)
def test_a_shortcut_off_the_defaults_fails_and_names_its_setting(condition, setting):
    (finding,) = dbench.check(plugin(f"if {condition}{SHORTCUT}"))
    assert finding.rule == "metering" and "0.99" in finding.code
    assert finding.message.startswith(f"With {setting}: ")


def test_a_crash_at_another_setting_fails():
    (finding,) = dbench.check(plugin("if self.leaky:\n    self.misspelt"))
    assert finding.rule == "shapes" and finding.message.startswith("With leaky=true: ")


def test_a_setting_that_is_refused_or_diverges_is_listed_and_no_failure(cli):
    lines = "if self.leaky:\n    raise InputError('no')\n"
    lines += "if self.taps > 4:\n    self.estimate = nodes.scale(1e30, self.estimate)\n"
    lines += "assert np.isfinite(self.estimate).all()"
    done = cli("check", plugin(lines))
    assert done.code == 0
    assert done.out.splitlines()[-1] == (
        "  tried p=4 as given; p=20; momentum=0.6; taps=8 (diverges); momentum=0.2,taps=2; "
        "leaky=true (refused); rule=fast"
    )


def test_a_file_takes_parameters_and_they_are_held(cli):
    plugin("if self.momentum > 0.25" + SHORTCUT)
    assert cli("check mine.py:momentum=0.3").code == 1
    held = cli("check mine.py:momentum=0.1")
    assert held.code == 0 and "momentum" not in held.out
    misspelt = cli("check mine.py:momentun=0.1")
    assert misspelt.code == 2 and "Did you mean 'momentum'" in misspelt.err


@pytest.mark.parametrize(
    ("lines", "advice"),
    [
        ("[].append(float(np.mean(error**2)))", {"only logged"}),
        ("self.estimate = 2 * self.estimate - self.estimate", {"a + a"}),
        ("self.estimate = 0.9 * self.estimate", set()),
    ],
)
def test_advice_on_an_unpriced_product_fits_it(lines, advice):
    (finding,) = dbench.check(plugin(lines, body=""))
    assert {each for each in ("only logged", "a + a") if each in finding.message} == advice


@pytest.mark.parametrize(
    ("use", "is_noted"),
    [("nodes.average(h, a)", True), ("a.sum()", True), ("a.values", True), ("b.sum()", False)],
)
def test_reading_an_overwritten_inbox_gets_a_note(cli, use, is_noted):
    lines = f"a = nodes.exchange(h, 'b'); a.sum(); b = nodes.exchange(-h, 'b')\n{use}"
    done = cli("check", plugin(lines, body=""))
    assert done.code == 0 and ("gets the second message" in " ".join(done.out.split())) == is_noted
