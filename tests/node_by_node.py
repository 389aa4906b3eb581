"""Every strategy again, one node and one message at a time, from its equations.

Nothing here uses dbench. Each function yields all nodes' estimates after every slot.
h is (slots, nodes, p), or (slots, nodes, m, p) for those that take several observations.
"""

from math import exp

import numpy as np
from node_by_node_lms import Weigher, lms_family
from node_by_node_wdrls import wdrls
from scipy.stats import norm


class Net:
    """Mailboxes, a count of the numbers sent, and a rule that says which messages are lost."""

    def __init__(self, edges, nodes, lost=lambda slot, sender, receiver: False, skip=True):
        self.nodes = range(nodes)
        self.near = [sorted({a + b - j for a, b in edges if j in (a, b)}) for j in self.nodes]
        self.lost, self.sent, self.slot = lost, 0, 0
        self.mail, self.last, self.last_sent = {}, {}, {}
        self.skip, self.left_out = skip, set()

    def slots(self, h, x):
        for h_now, x_now in zip(h, x, strict=True):
            self.slot += 1
            yield h_now, x_now

    def send(self, values, channel="", when=lambda i, j: True):
        for j in self.nodes:
            for i in self.near[j]:
                if when(i, j):
                    value = values[i, j] if isinstance(values, dict) else values[i]
                    self.sent += np.size(value)
                    self.last_sent[channel, i, j] = self.slot
                    if self.lost(self.slot, i, j):
                        self.left_out |= {(channel, i, j)} if self.skip else set()
                    else:
                        self.left_out -= {(channel, i, j)}
                        self.mail[channel, i, j] = np.copy(value)
                        self.last[channel, i, j] = self.slot

    def copy(self, i, j, stand_in, channel=""):
        is_left_out = (channel, i, j) in self.left_out
        return stand_in if is_left_out else self.mail.get((channel, i, j), 0.0)

    def unsent_for(self, i, j):
        return self.slot - self.last_sent.get(("", i, j), 0)

    def silence(self, i, j, channel=""):
        return self.slot - self.last.get((channel, i, j), 0)

    def weights(self, j, rule):
        size = [len(near) + 1 for near in self.near]
        if rule == "uniform":
            return dict.fromkeys(self.near[j], 1 / size[j])
        if rule == "metropolis":
            return {i: 1 / max(size[i], size[j]) for i in self.near[j]}
        return {i: size[i] / sum(size[k] for k in [j, *self.near[j]]) for i in self.near[j]}

    def mean(self, own, j, rule="uniform", channel=""):
        weights = self.weights(j, rule)
        others = sum(a * self.copy(i, j, own, channel) for i, a in weights.items())
        return (1 - sum(weights.values())) * own + others

    def mix(self, values, rule="uniform", channel=""):
        self.send(values, channel)
        return np.array([self.mean(values[j], j, rule, channel) for j in self.nodes])

    def gap(self, own, j):
        return sum((own - self.copy(i, j, own) for i in self.near[j]), 0 * own)


class Gate:
    def __init__(self, censor, noise, true_variance):
        self.ratio, self.noise, self.true_variance = censor, noise, true_variance
        self.v = self.threshold = self.uses = 0

    def __call__(self, e, t):
        if self.noise == "quantile":
            above = abs(e) > self.threshold
            factor = exp(0.3 * (above - (1 - self.ratio)))
            self.threshold = self.threshold * factor if self.threshold else abs(e)
            ahead, slack = self.uses - (1 - self.ratio) * t, 1 + t / 200
            used = ahead + 1 <= slack and (above or ahead < -slack)
            self.uses += used
            return used
        v = self.true_variance if self.noise == "known" else self.v
        self.v = 0.9 * v + 0.1 * e**2 if self.noise == "ewma" else ((t - 1) * v + e**2) / t
        return e**2 > norm.isf((1 - self.ratio) / 2) ** 2 * v


class Deviation:
    """Of one node's noise, as its rule has it. Infinity gives a datum no weight."""

    def __init__(self, rule, true_variance):
        self.rule, self.n, self.v = rule, 0, {"unit": 1, "known": true_variance}.get(rule, 0)

    def whitened(self, data, s):
        if self.rule == "estimated":
            for datum in data.values():
                self.n += 1
                memory = min(self.n, max(5, self.n / 8))
                self.v += ((datum[-1] - datum[:-1] @ s) ** 2 - self.v) / memory
        deviation = np.inf if self.rule == "estimated" and self.n < 5 else np.sqrt(self.v)
        return {row: datum / deviation for row, datum in data.items()}


def observed(hs, xs):
    """For each node, its data (h, x) by the number of their row."""
    data = np.concatenate([hs, xs[..., None]], axis=-1).reshape(len(hs), -1, hs.shape[-1] + 1)
    return [{row: datum for row, datum in enumerate(own) if datum[:-1].any()} for own in data]


def share(net, data):
    """Send them. Returns what each node got in this slot, as pairs of a sender and a datum."""
    for row in set().union(*data):
        values = [own.get(row) for own in data]
        net.send(values, ("data", row), when=lambda i, j, row=row: row in data[i])
    return [
        [(i, d) for i in near for row, d in data[i].items() if not net.silence(i, j, ("data", row))]
        for j, near in enumerate(net.near)
    ]


def rls_step(s, inverse, h, x, forgetting=1.0):
    inverse = np.linalg.inv(forgetting * np.linalg.inv(inverse) + np.outer(h, h))
    return s + inverse @ h * (x - h @ s), inverse


def rls_family(
    name,
    net,
    h,
    x,
    variances,
    gamma,
    forgetting,
    rho=0,
    censor=0,
    noise="",
    max_delay=0,
    bound=None,
):
    p = h.shape[-1]
    s, delta, last_gap = np.zeros((3, len(net.nodes), p))
    inverse = [gamma * np.eye(p) for _ in net.nodes]
    gates = [Gate(censor, noise, variance) for variance in variances]
    for hs, xs in net.slots(h, x):
        used = [not noise or gates[j](xs[j] - hs[j] @ s[j], net.slot) for j in net.nodes]
        for j in net.nodes:
            pulls = name in ("drls", "cdrls1") or (name in ("cdrls2", "cdrls3") and used[j])
            if pulls:
                gap = net.gap(s[j], j)
                delta[j] += gap - forgetting * last_gap[j]
                last_gap[j] = gap
            if used[j]:
                s[j], inverse[j] = rls_step(s[j], inverse[j], hs[j], xs[j], forgetting)
            elif name in ("cdrls1", "acrls"):
                inverse[j] = inverse[j] / forgetting
            if pulls:
                s[j] -= rho * inverse[j] @ delta[j]
            if bound and np.linalg.norm(s[j]) > bound:
                s[j] *= bound / np.linalg.norm(s[j])
        rules = {
            "cdrls2": lambda i, j, used=used: used[i],
            "cdrls3": lambda i, j, u=used: (u[i] and u[j]) or net.unsent_for(i, j) >= max_delay,
        }
        net.send(s, when=rules.get(name, lambda i, j: name in ("drls", "cdrls1")))
        yield s


def drls_original(net, h, x, gamma, forgetting, rho):
    p = h.shape[-1]
    s, psi = np.zeros((2, len(net.nodes), p))
    phi = [np.eye(p) / gamma for _ in net.nodes]
    v = {(j, i): np.zeros(p) for j in net.nodes for i in net.near[j]}
    for hs, xs in net.slots(h, x):
        for j in net.nodes:
            phi[j] = forgetting * phi[j] + np.outer(hs[j], hs[j])
            psi[j] = forgetting * psi[j] + hs[j] * xs[j]
            pull = sum(v[j, i] - net.copy(i, j, -v[j, i], "v") for i in net.near[j])
            s[j] = np.linalg.solve(phi[j], psi[j] - pull / 2)
        net.send(s)
        for j, i in v:
            v[j, i] += rho * (s[j] - net.copy(i, j, s[j]))
        net.send(v, "v")
        yield s


def diffusion_rls(
    net,
    h,
    x,
    true,
    gamma,
    forgetting,
    share_data=False,
    variances="unit",
    data_weights=None,
    **rule,
):
    """Without a weight rule it is `isolated`."""
    p = h.shape[-1]
    s, inverse = np.zeros((len(net.nodes), p)), [gamma * np.eye(p) for _ in net.nodes]
    weigher, deviations = rule and Weigher(net, **rule), [Deviation(variances, v) for v in true]
    for hs, xs in net.slots(h, x):
        data = [deviations[j].whitened(own, s[j]) for j, own in enumerate(observed(hs, xs))]
        heard = share(net, data) if share_data else [[] for _ in net.nodes]
        for j in net.nodes:
            c = dict.fromkeys(net.nodes, 1)
            if data_weights:
                c = net.weights(j, data_weights)
                c[j] = 1 - sum(c.values())
            inverse[j] = inverse[j] / forgetting
            for i, datum in [*((j, datum) for datum in data[j].values()), *heard[j]]:
                gain = (
                    c[i]
                    * inverse[j]
                    @ datum[:-1]
                    / (1 + c[i] * datum[:-1] @ inverse[j] @ datum[:-1])
                )
                s[j] += gain * (datum[-1] - datum[:-1] @ s[j])
                inverse[j] = np.linalg.inv(
                    np.linalg.inv(inverse[j]) + c[i] * np.outer(datum, datum)[:p, :p]
                )
        s = weigher.mix(s) if weigher else s
        yield s


def cdiffrls(net, h, x, true, traffic, refresh, gamma, forgetting, variances):
    deviations = [Deviation(variances, v) for v in true]
    p = h.shape[-1]
    s, sums = np.zeros(h.shape[1:]), np.zeros((len(net.nodes), p, p + 1))
    period, solved_at = int(np.ceil((p + 3) / 2 / traffic)), 0
    for hs, xs in net.slots(h, x):
        t = net.slot
        for j in net.nodes:
            datum = deviations[j].whitened({0: np.append(hs[j], xs[j])}, s[j])[0]
            sums[j] = forgetting * sums[j] + np.outer(datum[:-1], datum)
        shares = t in range(2 * p, t + 1, period)
        if shares:
            net.send([own[np.triu_indices(p, m=p + 1)] for own in sums])
            before = sums.copy()
            for j in net.nodes:
                for i, a in net.weights(j, "metropolis").items():
                    sums[j] += a * (before[i] - before[j]) * (net.silence(i, j) == 0)
        window = sum(forgetting**age for age in range(t))
        if shares or (t >= p and t - solved_at >= refresh * window):
            solved_at = t
            s = np.array([np.linalg.solve(m[:, :p] + np.eye(p) / gamma, m[:, p]) for m in sums])
        yield s


def centralized(net, h, x, gamma, forgetting, routed):
    p = h.shape[-1]
    for t in range(1, len(x) + 1):
        net.sent += (p + 1) * h[t - 1].any(axis=-1).sum()
        root = np.sqrt(forgetting) ** np.arange(t - 1, -1, -1)
        rows = [
            *(h[:t].reshape(t, -1, p) * root[:, None, None]),
            np.eye(p) * np.sqrt(forgetting**t / gamma),
        ]
        sides = [*(x[:t].reshape(t, -1) * root[:, None]), np.zeros(p)]
        solution = np.linalg.lstsq(np.vstack(rows), np.concatenate(sides))[0]
        yield np.tile(solution, (len(net.nodes), 1))


def information_consensus(net, pairs, rounds, consensus):
    """Each pair is the p × (p + 1) matrix [V v]."""
    p = pairs.shape[1]
    for _ in range(rounds):
        net.send([pair[np.triu_indices(p, m=p + 1)] for pair in pairs], "pair")
        before = pairs.copy()
        for j in net.nodes:
            for i, a in net.weights(j, "metropolis").items():
                if net.silence(i, j, "pair") == 0:
                    pairs[j] += (consensus or a) * (before[i] - before[j])
    return pairs


def kalman(
    name, net, h, x, true, model, process_noise, gamma, variances, consensus=0, rounds=0, **rule
):
    """In information form, with all of a slot's data at once."""
    p, count = h.shape[-1], len(net.nodes)
    f, q, first = model or (np.eye(p), np.zeros((p, p)), gamma * np.eye(p))
    s, covariance = np.zeros((count, p)), [first for _ in net.nodes]
    weigher, deviations = rule and Weigher(net, **rule), [Deviation(variances, v) for v in true]
    for hs, xs in net.slots(h, x):
        if net.slot > 1:
            s = s @ f.T
            covariance = [f @ each @ f.T + q + process_noise * np.eye(p) for each in covariance]
        data = [deviations[j].whitened(own, s[j]) for j, own in enumerate(observed(hs, xs))]
        used = [list(own.values()) for own in data]
        if name == "centralized-kalman":
            used = [[datum for own in used for datum in own]] * count
            net.sent += np.size(used[0])
        elif name != "icf":
            used = [
                own + [d for _, d in heard]
                for own, heard in zip(used, share(net, data), strict=True)
            ]
        if name == "consensus-kalman":
            net.send(s)
        gaps = [net.gap(s[j], j) for j in net.nodes]
        priors = np.array(
            [np.linalg.inv(covariance[j]) @ np.column_stack([np.eye(p), s[j]]) for j in net.nodes]
        )
        news = np.array(
            [sum((np.outer(d[:-1], d) for d in own), np.zeros((p, p + 1))) for own in used]
        )
        pairs = priors + news
        if name == "icf":
            pairs = count * information_consensus(net, priors / count + news, rounds, consensus)
        for j in net.nodes:
            m = covariance[j] = np.linalg.inv(pairs[j, :, :p])
            s[j] = m @ pairs[j, :, p]
            if name == "consensus-kalman":
                s[j] -= consensus / (1 + np.linalg.norm(m)) * m @ gaps[j]
        s = weigher.mix(s) if weigher else s
        yield s


def estimates(name, net, h, x, variances, params, model=None):
    own_function = {"drls-original": drls_original, "wdrls": wdrls, "centralized": centralized}
    weighing_data = {
        "diffusion-rls": diffusion_rls,
        "isolated": diffusion_rls,
        "cdiffrls": cdiffrls,
    }
    if name in own_function:
        steps = own_function[name](net, h, x, **params)
    elif name in weighing_data:
        steps = weighing_data[name](net, h, x, variances, **params)
    elif "process_noise" in params:
        steps = kalman(name, net, h, x, variances, model, **params)
    elif "gamma" in params:
        steps = rls_family(name, net, h, x, variances, **params)
    else:
        steps = lms_family(name, net, h, x, **params)
    return np.array([np.copy(s) for s in steps])
