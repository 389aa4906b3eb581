"""Messages, and the faults that they meet."""

import numpy as np
import pytest

import dbench
from dbench._plugins.registry import Registry
from support import network, nodes_on, row, run

PATH = network(3, [(0, 1), (1, 2)])


def test_inbox_keeps_each_links_latest_copy_and_its_age():
    nodes = nodes_on(PATH, dim=1, runs=1)
    middle = np.array([[False], [True], [False]])
    for slot, senders in enumerate([None, middle, middle], 1):
        nodes._exchange.begin_slot()
        inbox = nodes.exchange(10.0 * slot + np.arange(3)[:, None], senders=senders)
    from_middle = PATH.sender == 1
    assert inbox.sum().ravel().tolist() == [31, 10 + 12, 31]
    assert inbox.age.ravel().tolist() == np.where(from_middle, 0, 2).tolist()
    assert inbox.fresh.ravel().tolist() == from_middle.tolist()
    assert nodes._exchange.ledger.sent.per_run() == 4 + 2 + 2
    nodes._exchange.begin_slot()
    assert not inbox.fresh.any()


@pytest.mark.parametrize("first_read", [0, 1, 2])
def test_copies_that_a_strategy_keeps_follow_every_exchange(first_read):
    nodes = nodes_on(PATH, dim=1, runs=1)
    own, inbox, kept = nodes.vector(), nodes.inbox(), None
    for slot in range(4):
        if slot == first_read:
            kept = inbox.values
        nodes._exchange.begin_slot()
        own[0, :, 0] = sent = 10.0 * slot + np.arange(3)
        nodes.exchange(own)
        own[...] = 0  # what was sent stays as it was
        assert inbox.gap(own).ravel().tolist() == [-sent[1], -sent[0] - sent[2], -sent[1]]
        assert kept is None or kept.ravel().tolist() == sent[PATH.sender].tolist()


@pytest.mark.parametrize(
    ("max_delay", "slots"), [(0, [1, 2, 3, 4]), (2, [2, 4]), (2.5, [3]), (np.inf, []), (2**70, [])]
)
def test_a_silent_link_speaks_after_any_max_delay(max_delay, slots):
    nodes, spoke = nodes_on(PATH), []
    for slot in range(1, 5):
        nodes._exchange.begin_slot()
        inbox = nodes.exchange(nodes.vector(), senders=False, max_delay=max_delay)
        spoke += [slot] * bool(inbox.fresh.all())
    assert spoke == slots


def test_part_of_a_vector_is_sent_and_paid_for():
    nodes = nodes_on(PATH, dim=3, runs=1)
    nodes._exchange.begin_slot()
    nodes.exchange(nodes.vector(1.0))
    inbox = nodes.exchange(nodes.vector(5.0), entries=np.eye(3, dtype=bool)[:, :, None])
    assert inbox.sum()[:, :, 0].T.tolist() == [[1, 5, 1], [6, 2, 6], [1, 5, 1]]
    assert nodes._exchange.ledger.sent.per_run() == 12 + 4


def test_each_neighbour_can_be_sent_its_own_value():
    nodes = nodes_on(PATH, runs=1)
    nodes._exchange.begin_slot()
    to_neighbour = (10.0 * PATH.receiver + PATH.sender)[:, None]  # owner, then addressee
    inbox = nodes.links.exchange(to_neighbour, "own", where=to_neighbour != 21)
    assert inbox.sum().ravel().tolist() == [10, 1, 12]


def listen(links, slots=2000, runs=4, size=1, value=lambda nodes: float(nodes.slot)):
    """What a ring of six hears when every node sends `value` in every slot."""
    fresh, values = [], []

    class Listener(dbench.Strategy):
        def start(self, nodes):
            self.estimate = nodes.vector()

        def step(self, nodes, h, x):
            inbox = nodes.exchange(nodes.vector(size=size) + value(nodes))
            fresh.append(inbox.fresh.copy())
            values.append(inbox.values.copy())

    found = row(Listener, links=links, topology="ring", nodes=6, slots=slots, runs=runs)
    return found, np.array(fresh), np.array(values)


@pytest.mark.parametrize(
    ("spec", "length"), [("drop:rate=0.2", 1.25), ("drop:rate=0.2,burst=6", 6)]
)
def test_drop_has_its_rate_and_burst_length(spec, length):
    found, fresh, _ = listen(spec)
    bursts = (fresh[:-1] & ~fresh[1:]).sum()
    assert 1 - fresh.mean() == pytest.approx(0.2, abs=0.015)
    assert (~fresh).sum() / bursts == pytest.approx(length, rel=0.06)
    assert found.scalars_sent == 12 * 2000
    assert found.scalars_delivered == fresh.sum() / 4


def test_delay_delivers_old_values_and_never_older_than_before():
    found, _, values = listen("delay:slots=3", slots=10)
    assert values[:, 0, 0, 0].tolist() == [0, 0, 0, 1, 2, 3, 4, 5, 6, 7]
    assert (found.scalars_sent, found.scalars_delivered) == (120, 84)
    _, _, values = listen("delay:slots=1,jitter=3", slots=200)
    lag = np.arange(1, 201)[:, None, None, None] - values
    assert set(lag[5:].ravel()) == {1, 2, 3, 4}
    assert (np.diff(values, axis=0) >= 0).all()


def test_noise_has_its_deviation():
    _, _, values = listen("noise:deviation=0.3", slots=500, value=lambda nodes: 0.0)
    assert (values.mean(), values.std()) == pytest.approx((0, 0.3), abs=0.01)


def test_quantize_rounds_and_reports_bits():
    message = np.array([0.4, -0.9, 3.0])[:, None, None]
    options = {"slots": 1, "size": 3, "value": lambda nodes: message}
    found, _, values = listen("quantize:bits=3,limit=1.5", **options)
    assert values[0, :, 0, 0].tolist() == [0.5, -1.0, 1.5]
    assert found.bits_sent == 12 * 3 * 3
    found, _, values = listen("quantize:bits=8", **options)
    assert np.abs(values[0] - message).max() <= 4 / 127 / 2
    assert found.bits_sent == 12 * (3 * 8 + 8)
    assert listen([], **options)[0].bits_sent == 12 * 3 * 64


def test_churn_takes_both_directions_down_and_nothing_is_sent():
    found, fresh, _ = listen("churn:rate=0.3,duration=5")
    ring = network(6, [(i, (i + 1) % 6) for i in range(6)])
    assert (fresh == fresh[:, ring.reverse]).all()
    assert 1 - fresh.mean() == pytest.approx(0.3, abs=0.02)
    assert found.scalars_sent == found.scalars_delivered


def test_sleepers_neither_send_nor_hear():
    found, _, _ = listen("sleep:rate=0.25,duration=4")
    assert found.scalars_sent / (12 * 2000) == pytest.approx(0.75, abs=0.02)
    assert found.scalars_delivered / (12 * 2000) == pytest.approx(0.75**2, abs=0.02)


def test_the_dead_stay_silent():
    _, fresh, _ = listen("die:rate=0.3,slot=5", slots=12, runs=200)
    assert fresh[:4].all()
    assert (fresh[4:] == fresh[4]).all()
    assert fresh[4].mean() == pytest.approx(0.7**2, abs=0.05)


def test_all_strategies_meet_the_same_faults():
    runs = run(strategies=["drls", "dlms", "drls-original"], links="drop", runs=4, slots=30).runs
    delivered = runs.pivot(index="run", columns="label", values="scalars_delivered")
    assert delivered.drls.nunique() > 1
    assert delivered.drls.equals(delivered.dlms)
    assert delivered["drls-original"].equals(2 * delivered.drls)


def test_one_more_fault_leaves_the_others_as_they_were():
    alone = listen("drop", slots=50)[1]
    np.testing.assert_array_equal(listen(["noise", "drop"], slots=50)[1], alone)


def test_with_every_message_lost_cdiffrls_is_alone():
    lost = row("cdiffrls:refresh=0", links="drop:rate=1", runs=3, slots=50)
    assert lost.scalars_delivered == 0
    assert lost.smrd == pytest.approx(row("isolated:gamma=1000", runs=3, slots=50).smrd, rel=1e-6)


def test_energy_and_the_busiest_node():
    prices = {"energy_per_multiplication": 2.0, "energy_per_bit": 0.5}
    found = row("dlms", topology="star", nodes=5, slots=10, runs=2, **prices)
    assert found.energy == 2 * 13 * 50 + 0.5 * 64 * 4 * 8 * 10
    assert found.busiest_scalars_sent == 4 * 4 * 10
    assert found.busiest_energy == 2 * 13 * 10 + 0.5 * 64 * 160


class Greeting(dbench.Strategy):
    """Sends in `start`, before any fault has had a slot, and after that only empty messages."""

    def start(self, nodes):
        self.estimate = nodes.vector()
        nodes.exchange(nodes.vector(1.0))

    def step(self, nodes, h, x):
        nodes.exchange(nodes.vector(size=0), "empty")


@pytest.mark.parametrize("link", [*Registry().names("link"), "attack:kind=noise"])
def test_every_fault_carries_a_message_from_start_and_an_empty_one(link):
    found = row(Greeting, links=[link], topology="path", nodes=3, slots=3, runs=2)
    assert (found.status, found.scalars_sent) == ("ok", 4 * 4)
