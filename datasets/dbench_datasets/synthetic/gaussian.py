"""The synthetic data that the adaptive-filter literature uses."""

import heapq
import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dbench import (
    Array,
    Block,
    DataInfo,
    DataStream,
    InputError,
    Network,
    Param,
    Random,
    StateModel,
    Statistics,
)

_MOST_COVARIANCE_ENTRIES = 10_000_000


class Gaussian(DataStream):
    """Gaussian regressors, with heavy-tailed noise and sparse, moving or many truths as options.

    The regressors' covariance is randomly rotated, with eigenvalues that are spaced geometrically
    and average 1. With `tapped`, each regressor is instead a window of the node's own signal.
    The truth's nonzero entries are standard normal, and the clusters' truths lie around it.
    Each node's power and SNR are drawn uniformly in dB. Its SNR holds for its own power and first
    truth, before impulses. With `observations`, a node gets that many successive data in each slot,
    all of the same truth. Strategies are told a stuck node's noise variance as if it worked.
    """

    name = "gaussian"
    dim: int = Param(4, ge=1, le=2000, help="length p of the vector to estimate")
    eigenvalue_spread: float = Param(1.0, ge=1, help="largest over smallest eigenvalue")
    snr: float = Param(30.0, ge=-100, le=300, help="signal-to-noise ratio in dB")
    snr_spread: float = Param(0.0, ge=0, le=100, help="a node's SNR differs by up to this many dB")
    impulse_rate: float = Param(0.0, ge=0, le=1, help="share of observations hit by an impulse")
    impulse_power: float = Param(1e4, ge=1, help="an impulse multiplies the noise variance by this")
    nonzeros: int | None = Param(None, ge=1, help="how many entries of the truth are not zero")
    jump_every: int | None = Param(None, ge=1, help="slots after which the truth is drawn anew")
    walk: float = Param(0.0, ge=0, help="standard deviation of each entry's step a slot")
    clusters: int = Param(1, ge=1, help="connected regions of the graph, each with its own truth")
    cluster_distance: float = Param(1.0, ge=0, help="distance between two clusters' truths")
    power_spread: float = Param(
        0.0, ge=0, le=100, help="a node's power differs by up to this, in dB"
    )
    tapped: bool = Param(False, help="regressors are a tapped delay line")
    correlation: float = Param(0.0, gt=-1, lt=1, help="of successive samples in that delay line")
    regressor_noise: float = Param(0.0, ge=0, help="variance of the noise on what nodes see of h")
    alpha: float = Param(2.0, ge=0.1, le=2, help="below 2 the noise is α-stable, with heavy tails")
    node_noise: tuple[float, ...] | None = Param(
        None, help="noise variances in place of the SNR, dealt to the nodes in turn"
    )
    node_power: tuple[float, ...] | None = Param(
        None, help="regressor powers in place of drawn ones, dealt to the nodes in turn"
    )
    observations: int = Param(1, ge=1, le=1000, help="how many data a node gets in each slot")
    stuck: int = Param(0, ge=0, help="how many nodes read x = 0; their error does not count")

    def prepare(self, network: Network, rng: np.random.Generator) -> DataInfo:
        self._refuse_contradictions(network)
        eigenvalues = np.geomspace(1, self.eigenvalue_spread, self.dim)
        rotation, _ = np.linalg.qr(rng.standard_normal((self.dim, self.dim)))
        self._colouring = rotation * np.sqrt(eigenvalues / eigenvalues.mean())
        if self.tapped:
            lags = np.abs(np.subtract.outer(range(self.dim), range(self.dim)))
            self._colouring = np.linalg.cholesky(self.correlation**lags)
        self._support = rng.permutation(self.dim) < (self.nonzeros or self.dim)
        self._first_truth = rng.standard_normal(self.dim) * self._support
        snr = self.snr + self.snr_spread * rng.uniform(-1, 1, network.nodes)
        self._power = 10 ** (self.power_spread * rng.uniform(-1, 1, network.nodes) / 10)
        if self.node_power:
            self._power = np.resize(self.node_power, network.nodes)
        notes = self._draw_clusters(network, rng)
        self._stuck = rng.permutation(network.nodes)[: self.stuck]

        truths = self._first_truth + (0 if self._offsets is None else self._offsets.T)
        signal_power = self._power * np.sum((truths @ self._colouring) ** 2, axis=-1)
        variance = signal_power / 10 ** (snr / 10)
        if self.node_noise:
            variance = np.resize(self.node_noise, network.nodes)
        self._noise_deviation = np.sqrt(variance)[:, None]
        with_impulses = variance * (1 + self.impulse_rate * (self.impulse_power - 1))
        info = DataInfo(
            dim=self.dim,
            noise_variance=with_impulses if self.alpha == 2 else None,
            notes=notes,
            statistics=self._statistics(with_impulses),
            state_model=self._state_model(),
            broken_nodes=tuple(self._stuck.tolist()),
        )
        # Stating one observation would only have every strategy look for rows of zeros.
        return info if self.observations == 1 else replace(info, observations=self.observations)

    def blocks(self, random: Random, length: int) -> Iterator[Block]:
        truths, rows = self._truths(random), self.observations
        for h in self._regressors(random, length * rows):
            if self.power_spread or self.node_power:
                h = h * np.sqrt(self._power)[:, None]
            truth = np.stack(list(itertools.islice(truths, length)))
            at_nodes = truth[:, :, None]
            if self._offsets is not None:
                at_nodes = at_nodes + self._offsets[:, :, None]
            x = self._noise(random, length * rows)
            h, x = (each.reshape(length, rows, *each.shape[1:]) for each in (h, x))
            for i in range(self.dim):
                x += h[:, :, i] * at_nodes[:, None, i]
            x[..., self._stuck, :] = 0
            if self.regressor_noise:
                h = h + np.sqrt(self.regressor_noise) * random.child("h").normal(*h.shape[:-1])
            if rows == 1:
                h, x = h[:, 0], x[:, 0]
            yield Block(h, x, truth, None if self._offsets is None else at_nodes)

    def _refuse_contradictions(self, network: Network) -> None:
        if (self.nonzeros or 0) > self.dim:
            raise InputError(f"gaussian: nonzeros={self.nonzeros} is more than dim={self.dim}.")
        if self.clusters > network.nodes:
            raise InputError(
                f"gaussian: clusters={self.clusters} is more than the {network.nodes} nodes."
            )
        if min(self.node_noise or [0]) < 0 or min(self.node_power or [1]) <= 0:
            raise InputError("gaussian: node_noise must be 0 or more, and node_power above 0.")
        if (self.node_noise and self.snr_spread) or (self.node_power and self.power_spread):
            raise InputError("gaussian: give the nodes' values or a spread for them, not both.")
        if self.tapped and self.eigenvalue_spread > 1:
            raise InputError("gaussian: colour a delay line by correlation, not eigenvalue_spread.")
        if self.correlation and not self.tapped:
            raise InputError("gaussian: correlation is that of a delay line. Add tapped=true.")

    def _draw_clusters(self, network: Network, rng: np.random.Generator) -> tuple[str, ...]:
        """Sets how each node's truth differs from the common one, (p, nodes). Returns a note."""
        self._offsets: Array | None = None
        if self.clusters == 1:
            return ()
        region = _regions(network, self.clusters, rng)
        points = _offsets(self.clusters, self._support.sum(), self.cluster_distance, rng)
        self._offsets = np.zeros((self.dim, network.nodes))
        self._offsets[self._support] = points[:, region]
        sizes = np.bincount(region)
        return (
            f"Each node is scored against the truth of its own cluster. The smallest of the "
            f"{self.clusters} holds {sizes.min()} of the nodes, and the largest {sizes.max()}.",
        )

    def _statistics(self, noise_variance: Array) -> Statistics | None:
        if self.regressor_noise or self.stuck or self.alpha < 2:
            return None  # the noise depends on h, or has no variance
        covariance = self._colouring @ self._colouring.T
        if self.power_spread or self.node_power:
            if len(self._power) * covariance.size > _MOST_COVARIANCE_ENTRIES:
                return None
            covariance = self._power[:, None, None] * covariance
        is_one_and_fixed = not (self.jump_every or self.walk or self.clusters > 1)
        return Statistics(
            covariance=covariance,
            noise_variance=noise_variance,
            truth=self._first_truth if is_one_and_fixed else None,
            gaussian_noise=not self.impulse_rate,
            independent_gaussian_regressors=not self.tapped,
        )

    def _state_model(self) -> StateModel | None:
        # The model of a sparse truth would give away which entries are zero.
        if not self.walk or self.jump_every or self.clusters > 1 or not self._support.all():
            return None
        identity = np.eye(self.dim)
        return StateModel(
            transition=identity,
            process_covariance=self.walk**2 * identity,
            initial_covariance=identity,
        )

    def _regressors(self, random: Random, length: int) -> Iterator[Array]:
        nodes = len(self._power)
        if self.tapped:
            yield from _delay_lines(random, length, self.dim, nodes, self.correlation)
        colouring = self._colouring if self.eigenvalue_spread > 1 else None
        while True:
            yield random.normal(length, self.dim, nodes, colouring=colouring)

    def _noise(self, random: Random, length: int) -> Array:
        source, shape = random.child("noise"), (length, len(self._power))
        unit = source.normal(*shape) if self.alpha == 2 else _stable(source, self.alpha, *shape)
        noise: Array = unit * self._noise_deviation
        if self.impulse_rate:
            noise[random.uniform(*shape) < self.impulse_rate] *= np.sqrt(self.impulse_power)
        return noise

    def _truths(self, random: Random) -> Iterator[Array]:
        truth = np.repeat(self._first_truth[:, None], random.runs, axis=1)
        moves, support = random.child("truth"), self._support[:, None]
        for slot in itertools.count(1):
            yield truth
            if self.jump_every and slot % self.jump_every == 0:
                truth = moves.normal(self.dim) * support
            elif self.walk:
                truth = truth + self.walk * moves.normal(self.dim) * support


def _regions(network: Network, count: int, rng: np.random.Generator) -> Array:
    """Each node's region. They grow from nodes that lie far apart, the smallest first."""
    neighbours: list[list[int]] = [[] for _ in range(network.nodes)]
    for sender, receiver in zip(network.sender.tolist(), network.receiver.tolist(), strict=True):
        neighbours[receiver].append(sender)
    seeds = _far_apart(neighbours, count, int(rng.integers(network.nodes)))
    region_of = {seed: region for region, seed in enumerate(seeds)}
    borders = [deque(neighbours[seed]) for seed in seeds]
    growing = [(1, region) for region in range(count)]
    while growing:
        size, region = heapq.heappop(growing)
        border = borders[region]
        while border and border[0] in region_of:
            border.popleft()
        if border:
            region_of[border[0]] = region
            border.extend(neighbours[border[0]])
            heapq.heappush(growing, (size + 1, region))
    return np.array([region_of.get(node, 0) for node in range(network.nodes)])


def _offsets(count: int, dim: int, distance: float, rng: np.random.Generator) -> Array:
    """(dim, count) points about zero whose root mean square distance from each other is given.

    Up to dim + 1 points are the corners of a regular simplex, so every pair is that far apart.
    """
    points = rng.standard_normal((dim, count))
    points -= points.mean(axis=1, keepdims=True)
    if count <= dim + 1:
        left, _, right = np.linalg.svd(points, full_matrices=False)
        points = left[:, : count - 1] @ right[: count - 1]
    scaled: Array = points * distance / np.sqrt(2 * np.sum(points**2) / (count - 1))
    return scaled


def _far_apart(neighbours: list[list[int]], count: int, first: int) -> list[int]:
    """Each further node is the one with the most hops to those before it."""
    hops, chosen = np.full(len(neighbours), np.inf), [first]
    while len(chosen) < count:
        hops[chosen[-1]] = 0
        waiting = deque(chosen[-1:])
        while waiting:
            node = waiting.popleft()
            nearer = [other for other in neighbours[node] if hops[other] > hops[node] + 1]
            hops[nearer] = hops[node] + 1
            waiting.extend(nearer)
        chosen.append(int(hops.argmax()))
    return chosen


def _delay_lines(
    random: Random, length: int, dim: int, nodes: int, correlation: float
) -> Iterator[Array]:
    """Blocks of windows, newest sample first, on each node's Gaussian AR(1) signal of power 1."""
    drive = np.sqrt(1 - correlation**2)

    def continued(signal: Array, count: int) -> Array:
        samples = list(signal)
        for push in random.normal(count, nodes):
            samples.append(correlation * samples[-1] + drive * push)
        return np.array(samples)

    signal = continued(random.normal(1, nodes), dim - 1)
    while True:
        signal = continued(signal[-dim:], length)
        yield np.moveaxis(sliding_window_view(signal[1:], dim, axis=0), -1, 1)[:, ::-1]


def _stable(random: Random, alpha: float, *shape: int) -> Array:
    """Symmetric α-stable numbers, scaled so that α = 2 is the standard normal.

    The method is that of Chambers, Mallows and Stuck (1976).
    """
    angle = np.pi * (random.child("angle").uniform(*shape) - 0.5)
    wait = -np.log1p(-random.child("wait").uniform(*shape))
    spread = (np.cos((1 - alpha) * angle) / wait) ** ((1 - alpha) / alpha)
    numbers: Array = np.sin(alpha * angle) / np.cos(angle) ** (1 / alpha) * spread / np.sqrt(2)
    return numbers
