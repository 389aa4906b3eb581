"""Running counts of what one strategy spends in one batch of runs."""

from dataclasses import dataclass
from types import ModuleType

import numpy as np

from dbench._api.link_model import BITS_PER_SCALAR
from dbench._api.network import Network
from dbench._arrays import Array, Mask
from dbench._simulation.places import Places

_MOST_FLAGS_WAITING = 2**16


@dataclass
class Periods:
    """A period ends with each slot at which curves are recorded."""

    count: int = 1
    current: int = 0


class Meter:
    """Counts are whole numbers held in floats, so they are exact in any order of addition.

    Counting a small mask takes as long as the operation that it is for, so masks wait, as bytes,
    and are counted many at a time.
    """

    def __init__(self, places: Places, periods: Periods, masked: Places | None = None) -> None:
        self.entries = 0
        self._places, self._periods = places, periods
        self._alike = [0.0] * periods.count  # for each place and run
        self._itemised: Array | None = None  # (periods, runs)
        self._itemised_per_place = np.zeros(places.count)
        self._waiting: list[bytes] = []
        self._waiting_in: list[int] = []
        self._prices: list[float] = []
        self._mask_shape = (masked or places).shape
        flags = max(places.count, self._mask_shape[0], 1) * places.shape[1]
        self._most_waiting = _MOST_FLAGS_WAITING // flags

    def charge(self, price: float, mask: Mask | None = None) -> None:
        self.entries += 1
        price = float(price)  # a plugin's own type of number might overflow
        if mask is None:
            self._alike[self._periods.current] += price
            return
        flags, period, waiting = mask.tobytes(), self._periods.current, self._waiting
        if waiting and period == self._waiting_in[-1] and flags == waiting[-1]:
            self._prices[-1] += price
            return
        if len(waiting) > self._most_waiting:
            self._count_waiting()
        waiting.append(flags)
        self._waiting_in.append(period)
        self._prices.append(price)

    def add(self, amounts: Array) -> None:
        """Charge each place and run its own amount."""
        self.entries += 1
        amounts = self._places.values(amounts)
        self._places.kernels.charge_each(
            self._by_period()[self._periods.current], self._itemised_per_place, amounts
        )

    def per_run(self) -> Array:
        """By the end of each period, (periods, runs), with one run if all were charged alike."""
        self._count_waiting()
        spent: Array = self._places.count * np.array(self._alike)[:, None]
        if self._itemised is not None:
            spent = spent + self._itemised
        spent.cumsum(axis=0, out=spent)
        return spent

    def per_place(self) -> Array:
        """Summed over the runs."""
        self._count_waiting()
        return self._itemised_per_place + sum(self._alike) * self._places.shape[1]

    def _count_waiting(self) -> None:
        if self._waiting:
            flags = np.frombuffer(b"".join(self._waiting), bool)
            masks = flags.reshape(len(self._waiting), *self._mask_shape)
            self._places.kernels.charge(
                self._by_period(),
                self._itemised_per_place,
                np.array(self._waiting_in, dtype=np.int64),
                self._payers(masks),
                np.array(self._prices),
            )
            for each in (self._waiting, self._waiting_in, self._prices):
                each.clear()

    def _payers(self, masks: Mask) -> Mask:
        return masks

    def _by_period(self) -> Array:
        if self._itemised is None:
            self._itemised = np.zeros((self._periods.count, self._places.shape[1]))
        return self._itemised


class BroadcastMeter(Meter):
    """Its masks are of links. A node pays once, however many of the links out of it are in one."""

    def __init__(self, nodes: Places, links: Places, network: Network, periods: Periods) -> None:
        super().__init__(nodes, periods, masked=links)
        self._network = network

    def _payers(self, masks: Mask) -> Mask:
        speaking: Mask = self._places.kernels.any_sent(masks, self._network)
        return speaking


class Ledger:
    """The simulation owns the meters. Operations and the exchange charge them."""

    def __init__(
        self,
        network: Network,
        runs: int,
        kernels: ModuleType,
        periods: int = 1,
        meter: type[Meter] = Meter,
    ) -> None:
        self.network = network
        self.nodes = nodes = Places(network.nodes, runs, kernels)
        self.links = links = Places(network.links, runs, kernels)
        self.hub = Places(1, runs, kernels)
        self.periods = shared = Periods(periods)
        self.node_work, self.link_work = meter(nodes, shared), meter(links, shared)
        self.hub_work, self.sent_to_hub = meter(self.hub, shared), meter(nodes, shared)
        self.sent = meter(links, shared)
        self.broadcast = BroadcastMeter(nodes, links, network, shared)
        self.bits_saved = meter(links, shared)  # against BITS_PER_SCALAR for every number sent
        self.censored = meter(nodes, shared)
        self.undelivered = meter(links, Periods())
        self.told_variances = False
        self.is_routed = False
        """Whether the hub is a node. `sent_to_hub` then charges a value's source for each hop."""

    @property
    def operations_paid(self) -> int:
        return self.node_work.entries + self.link_work.entries + self.hub_work.entries

    def by_period(self) -> dict[str, Array]:
        """The network's costs, and its count of censored data, shaped as by `Meter.per_run`."""
        to_hub, elsewhere = self.sent_to_hub.per_run(), self.link_work.per_run()
        sent = self.sent.per_run() + to_hub
        return {
            "multiplications": self.node_work.per_run() + (elsewhere + self.hub_work.per_run()),
            "scalars_sent": sent,
            "scalars_broadcast": self.broadcast.per_run() + to_hub,
            "bits_sent": BITS_PER_SCALAR * sent - self.bits_saved.per_run(),
            "censored": self.censored.per_run(),
        }

    def by_node(self) -> dict[str, Array]:
        """The costs of each node, summed over the runs. An outside hub's work is no node's."""
        network, to_hub = self.network, self.sent_to_hub.per_place()
        on_links = network._total_by(network.receiver, self.link_work.per_place())
        work = self.node_work.per_place() + on_links
        if self.is_routed:
            hops, parent = network._central_tree
            work = (hops == 0) * (work.sum() + self.hub_work.per_place())
            to_hub /= np.maximum(hops, 1)
            for node in np.argsort(-hops)[: np.count_nonzero(hops > 1)]:
                to_hub[parent[node]] += to_hub[node]
        sent = network._total_by(network.sender, self.sent.per_place()) + to_hub
        saved = network._total_by(network.sender, self.bits_saved.per_place())
        return {
            "multiplications": work,
            "scalars_sent": sent,
            "scalars_broadcast": self.broadcast.per_place() + to_hub,
            "bits_sent": BITS_PER_SCALAR * sent - saved,
        }
