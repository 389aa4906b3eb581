"""The LMS family, one node and one message at a time. See node_by_node.py."""

from collections import defaultdict

import numpy as np


def adapter(error_bound, sign_error, kernel_width, projections, epsilon, **_):
    """One datum's correction at a step of 1. Each key has a history of its own."""
    history = defaultdict(list)

    def descent(key, s, h, x):
        if h.ndim == 2:
            return sum(descent(key, s, *row) for row in zip(h, x, strict=True))
        history[key] = [(h, x), *history[key]][: max(projections, 1)]
        rows, sides = map(np.array, zip(*history[key], strict=True))
        f = e = sides - rows @ s
        if error_bound is not None:
            if abs(e[0]) <= error_bound:
                return 0 * s
            f = np.sign(e) * np.maximum(abs(e) - error_bound, 0)
        if sign_error:
            f = np.sign(f)
        if kernel_width:
            f = f * np.exp(-(e**2) / (2 * kernel_width**2))
        if projections and not epsilon:
            return np.linalg.pinv(rows) @ f
        if projections:
            return np.linalg.inv(rows.T @ rows + epsilon * np.eye(len(s))) @ rows.T @ f
        return rows.T @ f

    return descent


class Weigher:
    """`heard` maps some of node j's neighbours to their values."""

    def __init__(self, net, weights, trim=1, smoothing=0.1, **_):
        self.net, self.rule, self.trim, self.smoothing = net, weights, trim, smoothing
        self.variances, self.last = defaultdict(dict), defaultdict(float)

    def combine(self, j, own, heard):
        reference = 2 * own - self.last[j] if self.rule == "adaptive" else self.last[j]
        for i, value in {**heard, j: own}.items():
            distance = np.sum((value - reference) ** 2) + 1e-100
            old = self.variances[j].get(i, 0)
            self.variances[j][i] = (1 - self.smoothing) * old + self.smoothing * distance
        self.last[j] = self.mean(j, own, heard)
        return self.last[j]

    def mean(self, j, own, heard):
        near = self.net.near[j]
        values = np.array([heard.get(i, own) + 0 * own for i in near])
        if self.rule == "median":
            return np.median([own, *values], axis=0)
        if self.rule == "trimmed":
            return np.mean([own, *np.sort(values, axis=0)[self.trim : len(near) - self.trim]], 0)
        if self.rule not in ("adaptive", "relative-variance"):
            weights = self.net.weights(j, self.rule)
        elif variances := self.variances[j]:
            total = sum(1 / v for v in variances.values())
            weights = {i: 1 / variances[i] / total for i in near if i in variances}
        else:
            weights = self.net.weights(j, "uniform")
        return own + sum(a * (heard.get(i, own) - own) for i, a in weights.items())

    def mix(self, values):
        self.net.send(values)
        return np.array([self.combine(j, values[j], live(self.net, j)) for j in self.net.nodes])


def live(net, j, channel=""):
    return {
        i: net.copy(i, j, None, channel) for i in net.near[j] if (channel, i, j) not in net.left_out
    }


def steps_of(net, step_size, decay, node_steps, **_):
    return np.resize(node_steps or [1], (len(net.nodes), 1)) * step_size / net.slot**decay


def shared(name, net, weigher, psi, mu, public, own):
    """Send, and combine."""
    p = psi.shape[1]

    def by_entries(j, mine, entries):
        heard = {}
        for i in net.near[j]:
            if any((k, i, j) not in net.left_out for k in range(p)):
                heard[i] = np.array(
                    [net.copy(i, j, mine[k], k) if k in entries else mine[k] for k in range(p)]
                )
        return weigher.combine(j, mine, heard)

    if name == "dlms-partial":
        count = min(own["entries"], p)
        entries = {((net.slot - 1) * count + k) % p for k in range(count)}
        for k in entries:
            net.send(psi[:, k], k)
        return np.array([by_entries(j, psi[j], entries) for j in net.nodes])
    if name == "dlms-topk":
        chosen = [
            np.argsort(-abs(psi[j] - public[j]), kind="stable")[: own["entries"]] for j in net.nodes
        ]
        for j in net.nodes:
            public[j, chosen[j]] += (psi - public)[j, chosen[j]]
        for k in range(p):
            net.send(public[:, k], k, when=lambda i, j, k=k: k in chosen[i])
        means = np.array([by_entries(j, public[j].copy(), range(p)) for j in net.nodes])
        return psi + (own["mixing"] or min(own["entries"] / p, 1)) * (means - public)
    if name == "dlms-reduced":
        net.send(psi, when=lambda i, j: (net.slot, i, j) in own["heard"])
        fresh = [{i: psi[i] for i in net.near[j] if net.silence(i, j) == 0} for j in net.nodes]
        return np.array([weigher.combine(j, psi[j], fresh[j]) for j in net.nodes])
    if name == "dlms-triggered":
        away = [np.linalg.norm(psi[j] - net.mean(psi[j], j)) for j in net.nodes]
        moved = away > own["threshold"] * mu[:, 0]
        net.send(psi, when=lambda i, j: moved[i] or net.unsent_for(i, j) >= own["max_delay"])
        return np.array([weigher.combine(j, psi[j], live(net, j)) for j in net.nodes])
    return weigher.mix(psi)


def diffusion(name, net, h, x, **own):
    s, public = np.zeros((2, h.shape[1], h.shape[-1]))
    descent, weigher = adapter(**own), Weigher(net, **own)
    rule = own["gradient_weights"]
    gradient_weigher = Weigher(net, rule, own["trim"]) if rule else weigher

    def adapted(s, hs, xs, mu):
        slopes = [descent(j, s[j], hs[j], xs[j]) for j in net.nodes]
        if own["share_gradients"]:
            net.send(np.column_stack([hs, xs]), "data")
            for j in net.nodes:
                data = {i: d + np.zeros(len(s[j]) + 1) for i, d in live(net, j, "data").items()}
                theirs = {i: descent((i, j), s[j], d[:-1], d[-1]) for i, d in data.items()}
                slopes[j] = gradient_weigher.mean(j, slopes[j], theirs)
        return s + mu * (slopes - own["attraction"] * np.sign(s))

    def combined(s, mu):
        mean = shared(name, net, weigher, s, mu, public, own)
        return mean if own["pull"] is None else s + np.minimum(own["pull"] * mu, 1) * (mean - s)

    for hs, xs in net.slots(h, x):
        mu = steps_of(net, **own)
        if own["order"] == "atc":
            s = combined(adapted(s, hs, xs, mu), mu)
        else:
            s = adapted(combined(s, mu), hs, xs, mu)
        yield s


def others(name, net, h, x, **own):
    s, first, second = np.zeros((3, h.shape[1], h.shape[-1]))
    descent = None if name == "gradient-tracking" else adapter(**own)
    for hs, xs in net.slots(h, x):
        mu = steps_of(net, **own)
        if descent:
            slopes = np.array([descent(j, s[j], hs[j], xs[j]) for j in net.nodes])
            psi = s + mu * (slopes - own["attraction"] * np.sign(s))
        gaps = np.array([net.gap(s[j], j) for j in net.nodes])
        if name == "lms":
            s = psi
        elif name == "consensus-lms":
            first = first + own["penalty"] / 2 * gaps
            s = psi - mu * (first + own["penalty"] / 2 * gaps)
            net.send(s)
        elif name == "consensus-innovations":
            s = psi - own["consensus"] / net.slot ** own["consensus_decay"] * gaps
            net.send(s)
        elif name == "gradient-tracking":
            slopes = np.array([np.dot(xs[j] - hs[j] @ s[j], hs[j]) for j in net.nodes])
            first, second = net.mix(first + slopes - second, "metropolis", "y"), slopes
            s = net.mix(s + mu * first, "metropolis")
        elif name == "exact-diffusion":
            phi, first = psi + s - first, psi
            s = (phi + net.mix(phi, "metropolis")) / 2
        else:
            raise KeyError(f"{name} has no node-by-node version")
        yield s


def lms_family(name, net, h, x, **own):
    return (diffusion if "order" in own else others)(name, net, h, x, **own)
