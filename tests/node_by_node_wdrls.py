"""wdrls again, one node and one message at a time, from its equations.

Nothing here uses dbench. Its links do not round, so a message holds plain numbers, and is padded
to the length that their digits take.
"""

from math import ceil, inf, sqrt

import numpy as np


class Turn:
    def __init__(self):
        self.began, self.sent, self.heard = None, 0, {}

    def sends(self, t, phase, period, sources, late_in):
        if self.began is None and phase == 0:
            self.began = t
        if self.began is None:
            return False
        alive = [self.heard[i] for i in sources if self.heard.get(i, -inf) > t - 2 * period]
        is_new = [at >= self.sent and at >= self.began - ceil(period / 2) for at in alive]
        if late_in > t - 2 * period and not all(is_new):
            return False
        self.began, self.sent = None, t
        return True


class Node:
    def __init__(self, number, p):
        self.root, self.depth, self.parent = number * 18412 % 31**3, 0, None
        self.has_news, self.announced, self.offer = True, 0, None
        self.rows, self.unfitted = np.zeros((0, p + 1)), 0
        self.own, self.information, self.evidence = np.zeros(p), np.zeros((p, p)), np.zeros(p)
        self.pooled, self.strength, self.estimate = np.zeros(p), 0.0, np.zeros(p)
        self.doubt, self.late_in, self.turns = 1.0, -inf, {"up": Turn(), "down": Turn()}
        self.ranks, self.moved_in = {}, {}

    def ridged(self, information, evidence, t):
        ridge = np.maximum(max(t**-3, 1e-10) * np.diag(information), 1e-100)
        return information + np.diag(ridge), evidence + ridge * self.estimate

    def refit(self, t, forgetting, others, limit):
        ages = forgetting ** np.arange(t)[::-1]
        scaled = np.sqrt(ages)[:, None] * self.rows
        h, x, p = scaled[:, :-1], scaled[:, -1], len(self.own)
        self.own = np.linalg.solve(*self.ridged(h.T @ h, h.T @ x, t))
        if t >= p + 12:
            weight = max(ages.sum() - p, 1) / max(np.sum((x - h @ self.own) ** 2), 1e-14 * x @ x)
        else:
            weight = ages.sum() / (x @ x)
        excess = np.sum((h @ (np.median([self.own, *others], axis=0) - self.own)) ** 2)
        count = max(ages.sum() - p, 1) if t >= p + 12 else ages.sum()
        self.doubt = (1 + weight * excess / count) ** 2 if weight * excess > limit else 1.0
        weight /= self.doubt
        self.information, self.evidence, self.unfitted = weight * h.T @ h, weight * h.T @ x, 0

    def consider(self, estimate, strength):
        is_stronger = strength > self.strength
        if is_stronger:
            self.pooled, self.strength = estimate, strength
        return is_stronger

    def check(self, t, limit):
        self.estimate, gap = self.own, self.pooled - self.own
        if t >= len(gap) and self.strength > np.trace(self.information):
            distance = gap @ self.information @ gap
            self.estimate = self.own + limit / max(self.doubt * distance, limit) * gap
            self.strength *= distance <= limit or self.doubt > 1
        self.consider(self.own, np.trace(self.information))


def send(net, channel, size, messages):
    padded = {link: np.pad(each, (0, size - len(each))) for link, each in messages.items()}
    net.send(padded, channel, when=lambda i, j: (i, j) in messages)


def fresh(net, channel, j):
    return [i for i in net.near[j] if net.last.get((channel, i, j)) == net.slot]


def grow(net, nodes, period):
    def via(i, j):
        """The root and the negated depth that j would get through i. Greater is better."""
        root, depth = net.mail.get(("rank", i, j), (-1, 0))[:2]
        return root, -depth - 1

    repeats, offers = net.slot % period == period // 2, {}
    for j, node in enumerate(nodes):
        announces = node.has_news and (node.announced < 10 or repeats)
        if announces:
            node.offer, node.has_news = [node.root, node.depth], False
            node.announced += 1
        for i in net.near[j]:
            if announces or (repeats and via(i, j) < (node.root, -node.depth - 2)):
                offers[j, i] = node.offer
    send(net, "rank", 5, offers)
    for j, node in enumerate(nodes):
        for i in fresh(net, "rank", j):
            if node.ranks.get(i) != via(i, j):
                node.ranks[i], node.moved_in[i] = via(i, j), net.slot
            if via(i, j) > (node.root, -node.depth):
                node.root, node.depth, node.parent = via(i, j)[0], -via(i, j)[1], i
                node.has_news = True


def pool(net, j, node, forgetting):
    p, information, evidence = len(node.own), node.information, node.evidence
    for i in net.near[j]:
        if net.last.get(("up", i, j), -1) >= node.moved_in.get(i, 0):
            report, theirs = net.mail["up", i, j], np.zeros((p, p))
            theirs[np.triu_indices(p)] = report[p : p * (p + 3) // 2]
            theirs = (theirs + np.triu(theirs, 1).T) * forgetting ** net.silence(i, j, "up")
            information, evidence = information + theirs, evidence + theirs @ report[:p]
    information, evidence = node.ridged(information, evidence, net.slot)
    estimate = np.linalg.solve(information, evidence)
    if node.parent is None:
        node.strength = 0.0
    node.consider(estimate, np.trace(information))
    return [*estimate, *information[np.triu_indices(p)]]


def wdrls(net, h, x, traffic, refresh, trust, forgetting):
    p, window = h.shape[2], 0
    up, down = 3 * p + 4 + p * (p + 1) // 2, 3 * p + 5
    period = ceil((up + 2 * down) / (2 * p * traffic) - 1e-9)
    nodes = [Node(j, p) for j in net.nodes]
    for h_now, x_now in net.slots(h, x):
        t, window = net.slot, forgetting * window + 1
        grow(net, nodes, period)
        limit, reports, verdicts = p + 2 * sqrt(p * trust) + 2 * trust, {}, {}
        for j, node in enumerate(nodes):
            node.rows = np.vstack([node.rows, [*h_now[j], x_now[j]]])
            node.strength *= forgetting
            node.unfitted += 1
            below = (node.root, node.depth + 1)
            lower = [i for i in net.near[j] if (*net.mail.get(("rank", i, j), ())[:2],) == below]
            node.phases = {"up": (t + node.depth) % period, "down": (t - node.depth) % period}
            rises, falls = (
                node.turns[way].sends(t, node.phases[way], period, sources, node.late_in)
                for way, sources in (("up", lower), ("down", [node.parent]))
            )
            if rises or (t >= p and node.unfitted >= refresh * window):
                said = [i for i in net.near[j] if ("down", i, j) in net.mail]
                node.refit(t, forgetting, [net.mail["down", i, j][:p] for i in said], limit)
                if rises:
                    reports[j, node.parent] = pool(net, j, node, forgetting)
                node.check(t, limit)
            if t >= p + 12 and (rises if node.parent is None else falls and t >= period):
                verdicts |= {(j, i): [*node.pooled, node.strength] for i in net.near[j]}
        send(net, "up", up, reports)
        send(net, "down", down, verdicts)
        for j, node in enumerate(nodes):
            for way, turn in node.turns.items():
                for i in (i for i in fresh(net, way, j) if way == "up" or i == node.parent):
                    turn.heard[i] = t
                    node.late_in = node.late_in if node.phases[way] == period - 1 else t
            if node.parent in fresh(net, "down", j) and net.mail["down", node.parent, j][p] > 0:
                node.strength = 0.0
            heard = [net.mail["down", i, j] for i in fresh(net, "down", j)]
            if sum(node.consider(each[:p], each[p]) for each in heard):
                node.check(t, limit)
        yield np.array([node.estimate for node in nodes])
