"""The interface of a fault on the links."""

from dataclasses import dataclass
from typing import ClassVar

from dbench._api.network import Network
from dbench._api.plugin import Plugin
from dbench._api.random import Random
from dbench._arrays import Array, Mask

BITS_PER_SCALAR = 64


@dataclass(frozen=True)
class Message:
    """One exchange on its way over all links. Change it with `dataclasses.replace`."""

    channel: str
    """The name that the strategy gave this kind of message."""
    slot: int
    """The current slot, from 1."""
    values: Array
    """The numbers, flattened to (size, links, runs)."""
    arrives: Mask
    """Which of those numbers get through, (size, links, runs), or (1, links, runs) for all."""
    bits_per_scalar: int = BITS_PER_SCALAR
    """What each number sent counts in `bits_sent`."""
    header_bits: int = 0
    """Further bits, for each link on which anything is sent."""


class LinkModel(Plugin):
    """A fault that the exchange applies to every strategy alike.

    It is made once, from its parameters. In each batch of runs every strategy gets its own deep
    copy, with the same random numbers, on which `start` and `dishonest_nodes` are called once.
    Each slot begins with `advance` and `can_send`, and then every message passes through `carry`,
    in the order in which the faults were given. Draw a slot's faults in `advance`, so that they
    do not depend on how often a strategy sends.

    >>> class Loss(dbench.LinkModel):
    ...     name = "my-loss"
    ...
    ...     def advance(self, slot):
    ...         self.works = self.random.uniform(self.network.links) > 0.1
    ...
    ...     def carry(self, message):
    ...         return dataclasses.replace(message, arrives=message.arrives & self.works)
    """

    per_sender: ClassVar[bool] = False
    """Set it if `carry` leaves the numbers alone, or changes them alike on all of a sender's links,
    and holds none back. For speed, `message.values` may then be (size, nodes, runs)."""

    needs_estimates = False  # with an annotation it would be a parameter
    """Set it, on the class or in `start`, to be given `self.estimates` before each `advance`."""

    estimates: Array
    """Each node's estimate as the slot begins, (p, nodes, runs); zero if it has none. Read-only."""

    def start(self, network: Network, random: Random) -> None:
        """Set up for a batch of runs. This keeps the `network` and `random` on `self`."""
        self.network = network
        self.random = random

    def advance(self, slot: int) -> None:
        """Move on to `slot`. The first is 1."""

    def can_send(self) -> Mask | None:
        """Return the mask of the links in use in this slot, (links, runs), or None for all.

        On the others nothing is sent or paid for.
        """
        return None

    def carry(self, message: Message) -> Message:
        """Return the `Message` that a `message` becomes on its way. It is already paid for."""
        return message

    def slots_held(self) -> int:
        """Return for how many slots at most it keeps a message. Memory is set aside for them.

        If that is above 0, `carry` also gets an empty message on each channel that is silent in a
        slot, so that it can hand over what has come due.
        """
        return 0

    def dishonest_nodes(self) -> Mask | None:
        """Return the mask of the nodes whose error does not count, (nodes, runs), or None."""
        return None
