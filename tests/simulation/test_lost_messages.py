"""Faults treat all strategies alike."""

from dataclasses import replace

import numpy as np
import pytest

import dbench
from support import STRATEGIES, row, run

FAULTS = [
    "drop:rate=0.3",
    "drop:rate=0.3,burst=5",
    "delay:slots=3",
    "delay:slots=0,jitter=4",
    "noise",
    "quantize:bits=6",
    "quantize:bits=10,limit=4",
    "churn",
    "duty:period=3",
    "sleep",
    "die:slot=9,rate=0.3",
    ["delay:slots=2,jitter=1", "noise", "drop", "quantize:bits=12", "churn"],
]
FIGURES = ["smrd", "multiplications", "scalars_sent", "scalars_delivered", "bits_sent"]
SMALL = {"runs": 3, "slots": 60}


def assert_twins(specs, figures=FIGURES, **options):
    board = run(strategies=specs, **SMALL, **options).leaderboard[figures].to_numpy()
    assert len(board) == len(specs)
    np.testing.assert_allclose(board, board[[0] * len(specs)], rtol=1e-8)


@pytest.mark.parametrize("links", FAULTS, ids=str)
@pytest.mark.slow
def test_twins_agree_under_every_fault(links):
    assert_twins(["dlms", "dlms-reduced:neighbours=99", "dlms-partial:entries=4"], links=links)
    assert_twins(["drls", "cdrls1:censor=0", "cdrls3:censor=0"], ["smrd", "bits_sent"], links=links)


@pytest.mark.parametrize("links", [*FAULTS, "attack", "attack:kind=noise"], ids=str)
@pytest.mark.slow
def test_each_part_at_its_neutral_setting_is_dlms_under_every_fault(links):
    def at_one_step(*specs):
        return [f"{spec},step_size=0.4" for spec in ("dlms:order=atc", *specs)]

    same_price = ["dlms-topk:entries=4", "dlms-trimmed:trim=0", "dlms-sparse:attraction=0"]
    same_price += ["dlms:node_steps=1", "dlms-membership:error_bound=0,projections=0,decay=0.5"]
    assert_twins(at_one_step(*same_price), links=links)
    dearer = at_one_step("dlms-correntropy:kernel_width=1e9", "dlms-multitask:pull=1e9")
    assert_twins(dearer, ["smrd", "bits_sent"], links=links)
    normalised = ["dnlms:step_size=1,decay=0.5", "dlms-affine:projections=1"]
    assert_twins(normalised, links=links)
    assert_twins(["diffusion-rls", "diffusion-kalman:variances=unit"], links=links)


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["metropolis", "adaptive", "trimmed", "median"])
@pytest.mark.parametrize("links", [FAULTS[0], FAULTS[3], FAULTS[-1]], ids=str)
def test_twins_agree_with_every_weight_rule(links, weights):
    forms = ["dlms:order=atc", "dlms-reduced:neighbours=99", "dlms-partial:entries=4"]
    forms.append("dlms-topk:entries=4")
    assert_twins([f"{form},step_size=0.4,weights={weights}" for form in forms], links=links)


def test_both_forms_of_drls_agree_where_links_fail_both_ways():
    assert_twins(["drls", "drls-original"], ["smrd"], links="churn")


@pytest.mark.slow
def test_the_rule_changes_nothing_without_faults():
    boards = [
        run(strategies="all", links=links, lost=lost, runs=2, slots=30).leaderboard
        for links, lost in [([], "skip"), ([], "hold"), ("drop:rate=0", "skip")]
    ]
    assert boards[0][FIGURES].equals(boards[1][FIGURES])
    assert boards[0][FIGURES].equals(boards[2][FIGURES])


@pytest.mark.parametrize("links", ["drop:rate=1", "churn:rate=1", "delay:slots=99"])
def test_with_no_message_getting_through_diffusion_is_lms_alone(links):
    forms = ["lms", "dlms", "dlms-partial", "dlms-reduced", "exact-diffusion", "gradient-tracking"]
    forms += ["dlms-trimmed", "dlms-median", "dlms-multitask"]
    forms = [f"{name}:step_size=0.3,decay=0.5" for name in forms]
    forms += [f"{forms[1]},{part}" for part in ("weights=adaptive", "share_gradients=true")]
    assert_twins(forms, ["smrd"], links=links)


def test_churn_no_longer_decides_between_the_two_diffusions_of_rls():
    def smrd(lost):
        options = {"links": "churn", "lost": lost, "runs": 5, "slots": 200}
        board = run(strategies=["diffusion-rls", "cdiffrls"], **options).leaderboard
        return board.set_index("label")["smrd"]

    skip, hold = smrd("skip"), smrd("hold")
    assert hold["diffusion-rls"] > 100 * hold["cdiffrls"]
    assert skip["diffusion-rls"] < skip["cdiffrls"] == hold["cdiffrls"]


def pair(step, links, slots, **options):
    """What `step` returns in each slot, on two linked nodes."""
    seen = []

    class Scripted(dbench.Strategy):
        def start(self, nodes):
            self.estimate = nodes.vector()

        def step(self, nodes, h, x):
            seen.append(step(nodes))

    found = row(Scripted, links=links, topology="path", nodes=2, runs=1, slots=slots, **options)
    assert found.status == "ok", found.error
    return seen


class LosesSlot3(dbench.LinkModel):
    def carry(self, message):
        return replace(message, arrives=message.arrives & (message.slot != 3))


@pytest.mark.parametrize(
    ("lost", "live", "means"),
    [
        ("skip", [1, 1, 0, 0, 1, 1], [50.5, 50.5, 100, 100, 52.5, 52.5]),
        ("hold", [1] * 6, [50.5, 50.5, 50.5, 50.5, 52.5, 52.5]),
    ],
)
def test_a_link_is_out_from_a_loss_to_the_next_arrival_and_silence_is_no_fault(lost, live, means):
    def step(nodes):
        sends = nodes.scalar(nodes.slot % 2) > 0
        inbox, own = nodes.exchange(nodes.scalar(nodes.slot), senders=sends), nodes.scalar(100)
        parts = inbox.live, nodes.average(own, inbox), inbox.gap(own), inbox.gaps(own)
        return [part[0, 0] for part in parts]

    found = np.array(pair(step, LosesSlot3, 6, lost=lost)).T
    gaps = [2 * (100 - mean) for mean in means]
    assert found.tolist() == [live, means, gaps, gaps]


@pytest.mark.parametrize("delay", [1, 2, 7])
@pytest.mark.parametrize("reads_first", [False, True])
@pytest.mark.parametrize("period", [1, 5])
def test_a_message_is_seen_exactly_its_delay_later(delay, reads_first, period):
    def step(nodes):
        inbox = nodes.inbox(like=nodes.scalar())
        before = inbox.values[0, 0] if reads_first else None
        if nodes.slot % period == 0:
            nodes.exchange(nodes.scalar(nodes.slot))
        return before if reads_first else inbox.values[0, 0]

    assert pair(step, f"delay:slots={delay}", 20) == [0] * delay + pair(step, [], 20 - delay)


@pytest.mark.parametrize("name", ["cdiffrls", "dlms-partial:step_size=0.3"])
def test_each_delay_has_its_own_effect_and_leaves_cooperation(name):
    errors = [row(name, links=f"delay:slots={d}", runs=3, slots=100).smrd for d in (1, 2, 3, 10)]
    assert len({*errors, row(name, links="drop:rate=1", runs=3, slots=100).smrd}) == 5


def test_max_delay_does_not_tell_a_sender_of_losses():
    def step(nodes):
        nodes.exchange(nodes.scalar(), senders=nodes.scalar() > 0, max_delay=5)
        return nodes._exchange.ledger.sent.per_run()[-1, 0]

    assert pair(step, "drop:rate=1", 20) == pair(step, [], 20) == [t // 5 * 2 for t in range(1, 21)]


@pytest.mark.slow
@pytest.mark.parametrize("name", STRATEGIES)
def test_every_strategy_runs_through_all_faults_at_once(name):
    assert row(name, links=FAULTS[-1], runs=2, slots=30).status != "failed"


@pytest.mark.parametrize("lost", ["skip", "hold"])
def test_on_duty_dlms_talks_and_pays_in_every_third_slot_only(lost):
    class EveryThird(dbench.Strategy):
        def start(self, nodes):
            self.estimate = nodes.vector()

        def step(self, nodes, h, x):
            self.estimate += nodes.scale(0.05 * (x - nodes.dot(h, self.estimate)), h)
            if nodes.slot % 3 == 0:
                nodes.exchange(self.estimate)
            if nodes.slot % 3 == 0 or lost == "hold":
                self.estimate = nodes.average(self.estimate, nodes.inbox())

    found = row("dlms:step_size=0.05,decay=0", links="duty:period=3", lost=lost, runs=2, slots=20)
    figures = ["smrd", "scalars_sent", "scalars_broadcast", "scalars_delivered", "bits_sent"]
    assert list(found[figures]) == pytest.approx(list(row(EveryThird, runs=2, slots=20)[figures]))
