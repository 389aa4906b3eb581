"""All that one strategy spends in one batch of runs."""

from types import ModuleType

from dbench._arrays import Array
from dbench._plugins.link_model import BITS_PER_SCALAR
from dbench._plugins.network import Network
from dbench._simulation.meter import BroadcastMeter, Clock, Meter
from dbench._simulation.places import Places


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
        self.clock = clock = Clock(periods)
        self.node_work, self.link_work = meter(nodes, clock), meter(links, clock)
        self.hub_work, self.sent_to_hub = meter(self.hub, clock), meter(nodes, clock)
        self.sent = meter(links, clock)
        self.broadcast = BroadcastMeter(nodes, links, network, clock)
        self.bits_saved = meter(links, clock)  # against BITS_PER_SCALAR for every number sent
        self.censored = meter(nodes, clock)
        self.undelivered = meter(links, Clock())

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
        """The costs of each node, summed over the runs. The hub's work is no node's."""
        network, to_hub = self.network, self.sent_to_hub.per_place()
        on_links = network._total_by(network.receiver, self.link_work.per_place())
        sent = network._total_by(network.sender, self.sent.per_place()) + to_hub
        saved = network._total_by(network.sender, self.bits_saved.per_place())
        return {
            "multiplications": self.node_work.per_place() + on_links,
            "scalars_sent": sent,
            "scalars_broadcast": self.broadcast.per_place() + to_hub,
            "bits_sent": BITS_PER_SCALAR * sent - saved,
        }
