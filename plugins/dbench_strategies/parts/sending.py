"""What a node sends. Each function sends a value and returns the combination with what it heard."""

import numpy as np

from dbench import Array, Mask, Nodes, Vector
from dbench_strategies.parts.combining import Combiner


def share_all(nodes: Nodes, own: Vector, combiner: Combiner) -> Vector:
    """Send the whole value to every neighbour."""
    return combiner.combine(nodes, own, nodes.exchange(own))


def share_in_turn(nodes: Nodes, own: Vector, combiner: Combiner, entries: int) -> Vector:
    """Send a few entries, the same at all nodes, and combine only those.

    Args:
        nodes: The strategy's.
        own: The value, (p, nodes, runs).
        combiner: The `Combiner` that weighs what is heard.
        entries: How many are sent in a slot. They take turns.

    Returns:
        The combination, shaped as `own`.
    """
    count = min(entries, len(own))
    in_turn = (np.arange(len(own)) - (nodes.slot - 1) * count) % len(own) < count
    inbox = nodes.exchange(own, entries=in_turn)
    # A message that comes late holds the entries of an earlier turn.
    heard = nodes.links.sum(inbox.fresh_entries) > 0
    mixed = np.where(heard.any(axis=0), heard, in_turn[:, None, None])
    return combiner.combine_gaps(nodes, own, inbox.gaps(own), inbox.live, mixed)


def share_with_few(nodes: Nodes, own: Vector, combiner: Combiner, neighbours: int) -> Vector:
    """Hear a few neighbours, drawn at random. The node's own value stands in for the rest.

    Args:
        nodes: The strategy's.
        own: The value, (p, nodes, runs).
        combiner: The `Combiner` that weighs what is heard.
        neighbours: How many each node hears in a slot.

    Returns:
        The combination, shaped as `own`.
    """
    asked = nodes.links.sample(neighbours, nodes.uniform(per_link=True))
    inbox = nodes.exchange(own, links=asked)
    return combiner.combine_gaps(nodes, own, nodes.links.own(own) - inbox.values, inbox.fresh)


def share_when_moved(
    nodes: Nodes, own: Vector, combiner: Combiner, distance: Array | float, max_delay: int
) -> Vector:
    """Send only a value that is far from the plain mean of itself and the neighbours' copies.

    Args:
        nodes: The strategy's.
        own: The value, (p, nodes, runs).
        combiner: The `Combiner` that weighs what is heard.
        distance: The Euclidean distance beyond which it is sent, one number or (nodes, runs).
        max_delay: After so many slots without sending, it is sent anyway.

    Returns:
        The combination, shaped as `own`.
    """
    away = own - nodes.average(own, nodes.inbox(like=own))
    moved = nodes.dot(away, away) > distance**2
    return combiner.combine(nodes, own, nodes.exchange(own, senders=moved, max_delay=max_delay))


def share_largest(
    nodes: Nodes, own: Vector, combiner: Combiner, entries: int, public: Vector, mixing: float
) -> Vector:
    """Send the entries that differ most from `public`, and bring those of `public` up to date.

    Args:
        nodes: The strategy's.
        own: The value, (p, nodes, runs).
        combiner: The `Combiner` that weighs what is heard.
        entries: How many each node sends.
        public: What the neighbours hold of the value, shaped as `own`. Start it at zero and keep it
            between slots; it changes in place.
        mixing: The share of the change that is taken.

    Returns:
        `own`, moved by `mixing` times what combining would change in `public`.
    """
    chosen = _largest(np.abs(own - public), entries)
    public[...] = nodes.choose(chosen, own, public)
    change = combiner.combine(nodes, public, nodes.exchange(own, entries=chosen)) - public
    return own + (change if mixing == 1 else nodes.scale(mixing, change))


def _largest(sizes: Vector, count: int) -> Mask:
    place: Array = np.argsort(np.argsort(-sizes, axis=0, kind="stable"), axis=0)
    return place < count
