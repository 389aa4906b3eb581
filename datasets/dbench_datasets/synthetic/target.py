"""A moving target, as in the literature on distributed Kalman filters."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from dbench import Array, Block, DataInfo, DataStream, Network, Param, Random, StateModel


class Target(DataStream):
    """A moving target, whose position each node sees along one direction only, or whole.

    The truth is the position on each axis, followed by the velocity, and starts standard normal.
    Along each axis, with T the `interval` and q the `agitation`:

    velocity  F = [1 T; 0 1],                 Q = q²·[T³/3 T²/2; T²/2 T]
    rotation  F = [cos T sin T; −sin T cos T],  Q = q²·T·I, so that it circles the origin

    All axes move by the same law, so however long a node watches, it learns nothing across its
    own direction. Strategies are given F and Q. Each node draws its direction uniformly, and its
    noise variance from 0.5 to 1.5 times `noise_variance`.

    With view=position a node has an observation for each axis. With `sensing_range` it has none
    while the target is further away, along the first two axes. The nodes stand as in the graph's
    layout, or else at random, scaled to fit a square of side `field` about the origin.
    """

    name = "target"
    motion: Literal["velocity", "rotation"] = Param("velocity", help="constant velocity, or orbit")
    axes: int = Param(2, ge=2, le=1000, help="dimension of the space; p is twice this")
    interval: float = Param(0.1, gt=0, le=1e3, help="time between two slots")
    agitation: float = Param(0.1, ge=0, le=1e6, help="strength of the random acceleration")
    noise_variance: float = Param(0.01, gt=0, help="mean noise variance of a node")
    view: Literal["direction", "position"] = Param(
        "direction", help="what a node sees of the position"
    )
    sensing_range: float | None = Param(None, gt=0, help="a node sees nothing that is further away")
    field: float = Param(4.0, gt=0, help="side of the square in which those nodes stand")

    def prepare(self, network: Network, rng: np.random.Generator) -> DataInfo:
        directions = rng.standard_normal((self.axes, network.nodes))
        directions /= np.linalg.norm(directions, axis=0)
        self._h = np.concatenate([directions, np.zeros(directions.shape)])[None]
        if self.view == "position":
            self._h = np.eye(self.axes, 2 * self.axes)[:, :, None]
        variances = self.noise_variance * rng.uniform(0.5, 1.5, network.nodes)
        self._noise_deviation = np.sqrt(variances)[:, None]

        transition, covariance = self._law_of_one_axis()
        self._transition = np.kron(transition, np.eye(self.axes))
        self._push = self.agitation * np.kron(np.linalg.cholesky(covariance), np.eye(self.axes))
        model = StateModel(
            transition=self._transition,
            process_covariance=self._push @ self._push.T,
            initial_covariance=np.eye(2 * self.axes),
        )
        info = DataInfo(
            dim=2 * self.axes,
            noise_variance=variances,
            state_model=model,
            warnings=tuple(self._warnings(network)),
        )
        if self.sensing_range:
            self._sites = self._placed(network, rng)
        elif self.view == "direction":
            return info  # it has one row, which is never absent
        return replace(info, observations=len(self._h))

    def blocks(self, random: Random, length: int) -> Iterator[Block]:
        (rows, dim, _), nodes = self._h.shape, len(self._noise_deviation)
        moves = random.child("truth")
        state = moves.normal(1, dim, 1)
        while True:
            truth = np.empty((length, dim, random.runs))
            for slot, push in enumerate(_transformed(self._push, moves.normal(length, dim, 1))):
                truth[slot] = state[0, :, 0]
                state = _transformed(self._transition, state) + push
            h = np.broadcast_to(self._h[..., None], (length, rows, dim, nodes, random.runs))
            x = random.normal(length, rows, nodes) * self._noise_deviation
            for axis in range(self.axes):
                x += h[:, :, axis] * truth[:, None, axis, None]
            if self.sensing_range:
                apart = truth[:, :2, None] - self._sites.T[:, :, None]
                is_near = np.hypot(apart[:, :1], apart[:, 1:]) <= self.sensing_range
                h, x = h * is_near[:, :, None], x * is_near
            yield Block(h, x, truth) if rows > 1 else Block(h[:, 0], x[:, 0], truth)

    def _placed(self, network: Network, rng: np.random.Generator) -> Array:
        """Where the nodes stand, (nodes, 2)."""
        sites = rng.random((network.nodes, 2)) if network.positions is None else network.positions
        low, high = sites.min(axis=0), sites.max(axis=0)
        placed: Array = (sites - (low + high) / 2) * self.field / ((high - low).max() or 1)
        return placed

    def _warnings(self, network: Network) -> Iterator[str]:
        if self.view == "direction" and network.nodes < self.axes:
            yield f"With fewer nodes than the {self.axes} axes, not even all can locate the target."
        if self.sensing_range and self.motion == "velocity":
            leaves = (self.field / 2 + self.sensing_range) / self.interval
            yield (
                f"The target typically leaves all nodes' range within {leaves:.0f} slots, and is "
                "then only predicted. With motion=rotation it stays."
            )

    def _law_of_one_axis(self) -> tuple[Array, Array]:
        """F, and Q at q = 1."""
        t = self.interval
        if self.motion == "rotation":
            return np.array([[np.cos(t), np.sin(t)], [-np.sin(t), np.cos(t)]]), t * np.eye(2)
        return np.array([[1, t], [0, 1]]), np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]])


def _transformed(matrix: Array, vectors: Array) -> Array:
    """A matrix times (slots, p, nodes, runs) vectors.

    It goes column by column, since a matrix product would round differently for other runs.
    """
    columns = enumerate(matrix.T[:, :, None, None])
    return sum((column * vectors[:, j, None] for j, column in columns), np.zeros(vectors.shape))
