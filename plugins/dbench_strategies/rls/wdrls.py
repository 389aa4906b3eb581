"""dbench's estimator for the statistical limit: weigh each node by its noise, pool on a tree.

The strategy comes first. Then come a node's own fit, the tree, a node's turn in a wave, the wave's
two messages, and the digits in which all messages are written.

Each channel has its exchange in every slot, also when nobody sends. A link model may draw at each
exchange, and one run's draws must not depend on whether some other run had anything to say.
"""

from functools import partial
from math import ceil, log, sqrt

import numpy as np

from dbench import Array, Mask, Matrix, Nodes, Param, Scalar, Strategy, Vector
from dbench_strategies.parts.least_squares import Sums, places

_LEAST_RIDGE = 1e-10
_RESOLUTION = 1e-14  # of a sum of squares; a residual below it is rounding
_TINY, _HUGE = 1e-100, 1e140  # the square of either is an ordinary number
_SPARE_DATA = 12  # with fewer data beyond p, the residual now and then flatters a node hugely

# A digit lies between −15 and 15, and travels in eighths. It survives rounding to 6 bits, a link
# that clips at 2, and noise below 1/16, whatever the scale of the data.
BASE = 31
_LARGEST_DIGIT = BASE // 2
_UNIT = 1 / 8
_EXPONENT_BIAS = BASE**2 // 2
_LARGEST_EXPONENT = 200  # products of whatever a link makes of a message then stay finite
_DIGITS = 2  # of an estimate. Its information only sets weights, and needs none.

OFFER_SIZE = 5
_DEPTHS = BASE**2
_KEYS = BASE**OFFER_SIZE // _DEPTHS
# Near the golden section of the keys. Ids that rise along a path would otherwise make each node
# change its root once for every node ahead of it.
_SHUFFLE = 18412
# After so many, news waits for the next repeat: garbled ranks could make news without end.
_PROMPT_OFFERS = 10


class Wdrls(Strategy):
    """Least squares weighted by each node's estimated noise, pooled along a spanning tree.

    Each node fits its own data: an estimate ŝ, its information Ĵ = R/σ̂², and ŷ = r/σ̂².
    Once a period a wave runs up the tree and down again, one hop a slot or as fast as links allow:

    Up:    J = Ĵ + ΣJᵢ,  s = J⁻¹(ŷ + ΣJᵢsᵢ)  over the children's latest; send the parent (s, J)
    Down:  send the s that is held, with its strength tr J, to all neighbours
    Hold:  any s that is stronger, and always the newest from the parent or, at a root, its own
    Check: d² = (s − ŝ)ᵀĴ(s − ŝ),  estimate = ŝ + min(1, c/d²)(s − ŝ);  if d² > c, hold ŝ instead

    The root's s is weighted least squares on all data. A message replaces the one before it, so
    a lost one only leaves data out for a while. The check holds a node to its own data
    when links garble s or the truth moves. For a sound s, d² is at most about χ² with p degrees,
    which exceeds c = p + 2√(p·trust) + 2·trust with a probability below exp(−trust).

    A node is checked in turn: if the median of what it and its neighbours hold fails its check, its
    data lose their weight and it only relays. So sound neighbours outvote a broken sensor.
    Once the tree stands, no edge carries more than the share `traffic` of D-RLS's numbers.
    """

    name = "wdrls"
    citation = (
        "dbench. It builds on L. Xiao, S. Boyd, S. Lall, A Space-Time Diffusion Scheme for "
        "Peer-to-Peer Least-Squares Estimation, IPSN 2006; R. Perlman, An Algorithm for "
        "Distributed Computation of a Spanning Tree in an Extended LAN, SIGCOMM 1985; and "
        "S. Madden, M. J. Franklin, J. M. Hellerstein, W. Hong, TAG: a Tiny AGgregation Service "
        "for Ad-Hoc Sensor Networks, OSDI 2002"
    )
    traffic: float = Param(0.14, gt=0, tune=(0.02, 1), help="most traffic, as a share of D-RLS's")
    refresh: float = Param(0.25, ge=0, tune=(0.01, 1), help="share of new data that prompts a fit")
    trust: float = Param(15.0, ge=0, tune=(0.1, 1e3), help="how far others may lead from own data")
    forgetting: float = Param(1.0, gt=0, le=1, help="weight of the past; below 1 it tracks")

    def start(self, nodes: Nodes) -> None:
        p = nodes.dim
        self.limit = p + 2 * sqrt(p * self.trust) + 2 * self.trust
        self.own = LocalFit(nodes, self.forgetting, self.limit)
        self.reports, self.pooled = Reports(nodes, self.forgetting), Verdicts(nodes)
        on_an_edge = self.reports.size + 2 * self.pooled.size
        period = max(1, ceil(round(on_an_edge / (2 * p * self.traffic), 9)))
        self.tree = Tree(nodes, period)
        late_in = nodes.scalar(-np.inf)  # a delay that is seen one way is expected both ways
        self.up, self.down = Turn(nodes, period, late_in), Turn(nodes, period, late_in)
        self.estimate, self.unfitted = nodes.vector(), nodes.scalar()

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        tree = self.tree
        self.own.add(nodes, h, x)
        if self.forgetting < 1:
            self.pooled.strength = nodes.times(self.forgetting, self.pooled.strength)
        if (moved := tree.grow(nodes)).any():
            self.reports.drop(nodes, moved)
        # The deepest rise first, and the roots last. A root's verdict goes out at once.
        rising = self.up.take(nodes, nodes.slot + tree.lag, tree.to_lower)
        falling = self.down.take(nodes, nodes.slot - tree.lag, tree.to_parent)
        falling = np.where(tree.is_root, rising, falling & (nodes.slot >= tree.period))
        # Until residuals count, a stuck sensor is the strongest, and its zero would take the vote.
        falling &= nodes.slot >= nodes.dim + _SPARE_DATA

        self.unfitted += 1
        is_stale = (self.unfitted >= self.refresh * self.own.window) & (nodes.slot >= nodes.dim)
        refitted = rising | is_stale
        if refitted.any():
            self.own.refit(nodes, self.estimate, self.pooled, refitted)
            self.unfitted = nodes.choose(refitted, 0.0, self.unfitted)
            if rising.any():
                self.pool(nodes, rising)
            self.check(nodes, refitted)
        self.reports.send(nodes, rising, along=tree.to_parent)
        self.pooled.send(nodes, falling)

        self.up.note(nodes, self.reports.hear(nodes))
        self.down.note(nodes, self.pooled.inbox.fresh & tree.to_parent)
        if (changed := self.pooled.hear(nodes, tree.to_parent)).any():
            self.check(nodes, changed)

    def pool(self, nodes: Nodes, rising: Mask) -> None:
        information, evidence = self.reports.sums(nodes, self.up.heard_in, rising)
        information, evidence = information + self.own.information, evidence + self.own.evidence
        information, evidence = steadied(nodes, information, evidence, self.estimate, rising)
        estimate = nodes.solve(information, evidence, rising)
        self.pooled.forget(nodes, rising & self.tree.is_root)
        self.pooled.keep_stronger(nodes, estimate, np.trace(information), rising)
        self.reports.write(nodes, estimate, information, rising)

    def check(self, nodes: Nodes, where: Mask) -> None:
        own, pooled = self.own, self.pooled
        # With fewer than p data, a node would be blind to any error in some direction.
        helped = where & (pooled.strength > own.strength) & (nodes.slot >= nodes.dim)
        gap = pooled.estimate - own.estimate
        distance = nodes.dot(gap, nodes.matvec(own.information, gap, helped), helped)
        distance = nodes.times(own.doubt, distance, helped)
        share = nodes.divide(self.limit, np.maximum(distance, self.limit), helped)
        checked = own.estimate + nodes.scale(share, gap, helped)
        self.estimate = nodes.choose(where, checked, self.estimate)
        # One in doubt still keeps to its own data, since its links may be at fault, but it relays.
        pooled.forget(nodes, (distance > self.limit) & (own.doubt == 1))
        pooled.keep_stronger(nodes, own.estimate, own.strength, where)


class LocalFit(Sums):
    """A node's own least squares, and the weight that its residual earns it.

    Each slot:  R ← λR + hhᵀ,  r ← λr + hx,  q ← λq + x²,  n ← λn + 1
    A refit:    s = R⁻¹r,  w = (n − p)/(q − 2sᵀr + sᵀRs),  J = wR,  y = wr

    So w estimates 1/σ², and J is the node's Fisher information. While data are too few to tell,
    w = n/q, as if x were all noise. Let m be the median of s and of what the neighbours hold. If
    (m − s)ᵀJ(m − s) is above the limit, w is divided by `doubt`: the square of the factor by which
    the residual at m exceeds that at s.
    """

    def __init__(self, nodes: Nodes, forgetting: float, limit: float) -> None:
        super().__init__(nodes, forgetting)
        self.limit, self.estimate, self.doubt = limit, nodes.vector(), nodes.scalar()
        self.weighted = nodes.vector(size=len(self.rows))

    @property
    def information(self) -> Matrix:
        return self.weighted[self.place[:-1, :-1]]

    @property
    def evidence(self) -> Vector:
        return self.weighted[self.place[:-1, -1]]

    @property
    def strength(self) -> Scalar:
        strength: Scalar = self.weighted[self.place.diagonal()[:-1]].sum(axis=0)
        return strength

    def refit(self, nodes: Nodes, prior: Vector, heard: "Verdicts", where: Mask) -> None:
        sums = self.values[self.place]
        covariance, cross, energy = sums[:-1, :-1], sums[:-1, -1], sums[-1, -1]
        estimate = nodes.solve(*steadied(nodes, covariance, cross, prior, where), where)
        count, residual = self.window, energy
        if nodes.slot >= nodes.dim + _SPARE_DATA:
            twice_less_fit = cross + cross - nodes.matvec(covariance, estimate, where)
            residual = energy - nodes.dot(estimate, twice_less_fit, where)
            residual = np.maximum(residual, nodes.times(_RESOLUTION, energy, where))
            count = max(count - nodes.dim, 1)
        residual = np.maximum(residual, _TINY)
        gap = nodes.links.median(heard.theirs, own=estimate, among=heard.has_said) - estimate
        excess = nodes.dot(gap, nodes.matvec(covariance, gap, where), where)
        excess = nodes.divide(excess, residual, where)
        doubt = 1 + nodes.choose(excess > self.limit / count, np.minimum(excess, _HUGE), 0.0)
        doubt = nodes.times(doubt, doubt, where)
        weight = nodes.divide(count, nodes.times(doubt, residual, where), where)
        self.doubt = nodes.choose(where, doubt, self.doubt)
        self.estimate = nodes.choose(where, estimate, self.estimate)
        self.weighted = nodes.choose(where, nodes.scale(weight, self.values, where), self.weighted)


def steadied(
    nodes: Nodes, information: Matrix, evidence: Vector, prior: Vector, where: Mask
) -> tuple[Matrix, Vector]:
    """J + D and y + D·prior, with the ridge D = diag(J)/t³, which has no unit and soon fades.

    In a direction that the data do not reach, the solution then stays at the prior.
    """
    diagonal = np.arange(nodes.dim), np.arange(nodes.dim)
    share = max(nodes.slot**-3, _LEAST_RIDGE)
    ridge = np.maximum(nodes.scale(share, information[diagonal], where), _TINY)
    information = information.copy()
    information[diagonal] += ridge
    return information, evidence + nodes.times(ridge, prior, where)


def factorize(nodes: Nodes, information: Matrix, where: Mask) -> Vector:
    """The triangle of Cholesky's U, with J = UᵀU. However it is rounded, UᵀU is semidefinite."""

    def cholesky(information: Array, where: Mask) -> Array:
        upper = np.zeros(information.shape)
        upper[:, :, where] = np.linalg.cholesky(information[:, :, where].T).T
        return upper[np.triu_indices(nodes.dim)]

    return nodes.priced(cholesky, information, where, price=_cubic(nodes.dim), where=where)


def multiply_out(nodes: Nodes, triangle: Vector, where: Mask) -> Matrix:
    """UᵀU, from what `factorize` gave."""

    def product(triangle: Array, where: Mask) -> Array:
        upper = np.triu(triangle[:, where].T[:, places(nodes.dim)])
        information = np.zeros((nodes.dim, nodes.dim, *where.shape))
        information[:, :, where] = (upper.swapaxes(1, 2) @ upper).T
        return information

    return nodes.links.priced(product, triangle, where, price=_cubic(nodes.dim), where=where)


def _cubic(p: int) -> int:
    """The products, quotients and roots in a Cholesky factorization, or in undoing one."""
    return p * (p + 1) * (p + 2) // 6


class Tree:
    """Perlman's spanning tree, with the root's key and the depth in one number, the rank.

    A node starts as a root, with a rank made from its id. When it hears a rank r with r − 1 above
    its own, it takes r − 1 and makes the sender its parent. A parent always outranks its child,
    so loss and delay can leave a forest for a while, but never a loop.

    A node offers its rank to all neighbours when it changes. Once a period it offers it again to
    those who, for all that it has heard, would gain by it.
    """

    def __init__(self, nodes: Nodes, period: int) -> None:
        self.period = period
        self.rank = nodes.scalar() + (nodes.id * _SHUFFLE % _KEYS + 1) * _DEPTHS - 1
        self.lag = nodes.scalar()  # the depth, modulo the period
        self.has_news, self.announced = nodes.scalar() == 0, nodes.scalar()
        self.offer = nodes.vector(size=OFFER_SIZE)
        self.offers = nodes.inbox("rank", like=self.offer)
        self.their_rank = nodes.links.scalar()
        self.to_parent, self.to_lower = nodes.links.scalar() > 0, nodes.links.scalar() > 0
        self.is_root = nodes.scalar() == 0

    def grow(self, nodes: Nodes) -> Mask:
        """Returns the links whose sender has a new rank, and so perhaps another parent."""
        self._send_offers(nodes)
        before = self.their_rank
        if self.offers.fresh.any():
            self._take_best_offer(nodes)
        moved: Mask = self.their_rank != before
        return moved

    def _send_offers(self, nodes: Nodes) -> None:
        links = nodes.links
        is_time_to_repeat = nodes.slot % self.period == self.period // 2
        announcing = self.has_news & ((self.announced < _PROMPT_OFFERS) | is_time_to_repeat)
        if announcing.any():
            spelled = spell(nodes, self.rank, OFFER_SIZE, announcing)
            self.offer = nodes.choose(announcing, spelled, self.offer)
        repeated = (self.their_rank < links.own(self.rank) - 1) & is_time_to_repeat
        links.exchange(links.own(self.offer), "rank", where=links.own(announcing) | repeated)
        self.has_news = self.has_news & ~announcing
        self.announced += announcing

    def _take_best_offer(self, nodes: Nodes) -> None:
        links, fresh = nodes.links, self.offers.fresh
        heard = read(nodes, self.offers.values, fresh)
        self.their_rank = links.choose(fresh, heard, self.their_rank)
        best = links.sample(1, heard)
        offered = links.sum(links.choose(best, heard, 0.0)) - 1
        moved = offered > self.rank
        self.rank = np.maximum(self.rank, offered)
        self.to_parent = np.where(links.own(moved), best, self.to_parent)
        self.to_lower = self.their_rank == links.own(self.rank) - 1  # the children are among these
        lag = nodes.priced(self._lag_of, self.rank, price=2, where=moved)
        self.lag = nodes.choose(moved, lag, self.lag)
        self.has_news, self.is_root = self.has_news | moved, self.is_root & ~moved

    def _lag_of(self, rank: Scalar) -> Scalar:
        return (-1 - rank) % _DEPTHS % self.period


class Turn:
    """When a node sends its part of a wave: once a period, and by the clock if links are prompt.

    Once a part has come at another time than just before the turn, the node is patient for two
    periods. It then waits for each source that it has heard within two periods, but not since it
    last sent, or not in the half period before its turn. So a late wave is passed on as it comes,
    and a lost message holds nobody up where links are prompt.
    """

    def __init__(self, nodes: Nodes, period: int, late_in: Scalar) -> None:
        self.period, self.late_in, self.heard_in = period, late_in, nodes.links.scalar(-np.inf)
        self.is_due, self.new_from = nodes.scalar() > 0, nodes.scalar()

    def take(self, nodes: Nodes, clock: Scalar, sources: Mask) -> Mask:
        """The nodes that send now. A turn comes when the clock is a multiple of the period."""
        self.phase, lately = clock % self.period, nodes.slot - 2 * self.period
        beginning = (self.phase == 0) & ~self.is_due
        due: Mask = self.is_due | beginning
        if not due.any():
            return due
        fresh_from = np.maximum(self.new_from, nodes.slot - (self.period + 1) // 2)
        new_from = nodes.choose(beginning, fresh_from, self.new_from)
        awaited = sources & (self.heard_in > lately) & (self.heard_in < nodes.links.own(new_from))
        self.is_due = due & (self.late_in > lately) & (nodes.links.sum(awaited) > 0)
        sending: Mask = due & ~self.is_due
        self.new_from = nodes.choose(sending, nodes.slot, new_from)
        return sending

    def note(self, nodes: Nodes, fresh: Mask) -> None:
        if fresh.any():
            self.heard_in = nodes.links.choose(fresh, nodes.slot, self.heard_in)
            is_late = (nodes.links.sum(fresh) > 0) & (self.phase < self.period - 1)
            self.late_in[...] = nodes.choose(is_late, nodes.slot, self.late_in)


class Reports:
    """A subtree's estimate sᵢ and the factor of its information Jᵢ. A link keeps its latest."""

    def __init__(self, nodes: Nodes, forgetting: float) -> None:
        p, links = nodes.dim, nodes.links
        self.forgetting = forgetting
        self.head = packed_size(p, _DIGITS)
        self.size = self.head + packed_size(p * (p + 1) // 2, 0)
        self.inbox = nodes.inbox("up", like=nodes.vector(size=self.size))
        self.information, self.evidence = links.matrix(), links.vector()
        self.outgoing = nodes.vector(size=self.size)

    def write(self, nodes: Nodes, estimate: Vector, information: Matrix, senders: Mask) -> None:
        factor = pack(nodes, factorize(nodes, information, senders), 0, senders)
        self.outgoing = np.concatenate([pack(nodes, estimate, _DIGITS, senders), factor])

    def send(self, nodes: Nodes, senders: Mask, along: Mask) -> None:
        links = nodes.links
        links.exchange(links.own(self.outgoing), "up", where=links.own(senders) & along)

    def hear(self, nodes: Nodes) -> Mask:
        """Take in what came in this slot, and return the links that it came on."""
        links, fresh = nodes.links, self.inbox.fresh
        if not fresh.any():
            return fresh
        estimate, factor = np.split(self.inbox.values, [self.head])
        information = multiply_out(nodes, unpack(nodes, factor, 0, fresh), fresh)
        evidence = links.matvec(information, unpack(nodes, estimate, _DIGITS, fresh), fresh)
        self.information = links.choose(fresh, information, self.information)
        self.evidence = links.choose(fresh, evidence, self.evidence)
        return fresh

    def drop(self, nodes: Nodes, where: Mask) -> None:
        """A former child never replaces its report, which may have been wrong."""
        self.information = nodes.links.choose(where, 0.0, self.information)
        self.evidence = nodes.links.choose(where, 0.0, self.evidence)

    def sums(self, nodes: Nodes, heard_in: Scalar, where: Mask) -> tuple[Matrix, Vector]:
        """ΣJᵢ and ΣJᵢsᵢ, each term faded by λ for every slot since it came."""
        links, information, evidence = nodes.links, self.information, self.evidence
        if self.forgetting < 1:
            heard, age = links.own(where) & (heard_in > 0), nodes.slot - heard_in
            fading = links.exp(links.times(log(self.forgetting), age, heard), heard)
            information = links.scale(fading, information, heard)
            evidence = links.scale(fading, evidence, heard)
        return links.sum(information), links.sum(evidence)


class Verdicts:
    """The pooled estimate that each node holds, its strength, and those that neighbours hold."""

    def __init__(self, nodes: Nodes) -> None:
        self.head = packed_size(nodes.dim, _DIGITS)
        self.size = self.head + packed_size(1, 0)
        self.inbox = nodes.inbox("down", like=nodes.vector(size=self.size))
        self.estimate, self.strength = nodes.vector(), nodes.scalar()
        self.theirs, self.has_said = nodes.links.vector(), nodes.links.scalar() > 0

    def send(self, nodes: Nodes, senders: Mask) -> None:
        verdict = nodes.vector(size=self.size)
        if senders.any():
            strength = pack(nodes, self.strength[None], 0, senders)
            verdict = np.concatenate([pack(nodes, self.estimate, _DIGITS, senders), strength])
        nodes.exchange(verdict, "down", senders=senders)

    def hear(self, nodes: Nodes, to_parent: Mask) -> Mask:
        """Take in what came in this slot. Returns the nodes that now hold another estimate."""
        links, fresh = nodes.links, self.inbox.fresh
        if not fresh.any():
            return nodes.scalar() > 0
        estimates, packed_strengths = np.split(self.inbox.values, [self.head])
        (strengths,) = unpack(nodes, packed_strengths, 0, fresh)
        self.theirs = links.choose(fresh, unpack(nodes, estimates, _DIGITS, fresh), self.theirs)
        self.has_said = self.has_said | fresh
        # Otherwise one overrated estimate would be held for ever.
        self.forget(nodes, links.sum(to_parent & (strengths > 0)) > 0)
        best = links.sample(1, strengths) & (strengths > links.own(self.strength))
        estimate = links.sum(links.choose(best, self.theirs, 0.0))
        strength = links.sum(links.choose(best, strengths, 0.0))
        return self.keep_stronger(nodes, estimate, strength, links.sum(best) > 0)

    def keep_stronger(self, nodes: Nodes, estimate: Vector, strength: Scalar, where: Mask) -> Mask:
        stronger = where & (strength > self.strength)
        self.estimate = nodes.choose(stronger, estimate, self.estimate)
        self.strength = nodes.choose(stronger, strength, self.strength)
        return stronger

    def forget(self, nodes: Nodes, where: Mask) -> None:
        self.strength = nodes.choose(where, 0.0, self.strength)


def spell(nodes: Nodes, number: Scalar, digits: int, where: Mask) -> Vector:
    """A whole number from 0 to BASE^digits − 1 as its digits, the lowest first."""
    parts = nodes.priced(partial(_split, digits=digits), number, price=2 * digits, where=where)
    return nodes.scale(_UNIT, parts, where)


def read(nodes: Nodes, message: Vector, where: Mask) -> Scalar:
    """On each link, the number that `spell` was given."""
    links = nodes.links
    digits = links.scale(1 / _UNIT, message, where)
    return links.priced(_join, digits, price=len(digits), where=where)


def packed_size(entries: int, digits: int) -> int:
    return 2 + entries * (digits + 1)


def pack(nodes: Nodes, values: Vector, digits: int, where: Mask) -> Vector:
    """A shared binary exponent in two digits, each entry's first `digits` digits, and the rest.

    Nothing is lost on an exact link. On a coarse one, each digit makes the error 30 times smaller.
    """
    price = packed_size(len(values), digits) + 2
    parts = nodes.priced(partial(_pack, digits=digits), values, price=price, where=where)
    return nodes.scale(_UNIT, parts, where)


def unpack(nodes: Nodes, message: Vector, digits: int, where: Mask) -> Vector:
    """On each link, the values that `pack` was given."""
    links = nodes.links
    parts = links.scale(1 / _UNIT, message, where)
    return links.priced(partial(_unpack, digits=digits), parts, price=len(parts), where=where)


def _split(number: Array, digits: int) -> Array:
    return np.stack([number // BASE**place % BASE - _LARGEST_DIGIT for place in range(digits)])


def _join(digits: Array) -> Array:
    return np.tensordot(BASE ** np.arange(len(digits)), _whole(digits) + _LARGEST_DIGIT, 1)


def _pack(values: Array, digits: int) -> Array:
    exponent = np.frexp(np.abs(values).max(axis=0))[1]
    parts = [_split(exponent + _EXPONENT_BIAS, 2)]
    rest = values * np.ldexp(float(_LARGEST_DIGIT), -exponent)
    for _ in range(digits):
        parts.append(np.rint(rest))
        rest = (rest - parts[-1]) * (2 * _LARGEST_DIGIT)
    return np.concatenate([*parts, rest])


def _unpack(parts: Array, digits: int) -> Array:
    *leading, rest = np.split(parts[2:], digits + 1)
    values = _within(rest, _LARGEST_DIGIT + 1)
    for digit in reversed(leading):
        values = _whole(digit) + values / (2 * _LARGEST_DIGIT)
    exponent = _within(_join(parts[:2]) - _EXPONENT_BIAS, _LARGEST_EXPONENT).astype(int)
    values *= np.ldexp(1 / _LARGEST_DIGIT, exponent)
    return values


def _whole(digits: Array) -> Array:
    whole: Array = np.rint(_within(digits, _LARGEST_DIGIT))
    return whole


def _within(values: Array, limit: int) -> Array:
    clipped: Array = np.clip(np.nan_to_num(values), -limit, limit)
    return clipped
