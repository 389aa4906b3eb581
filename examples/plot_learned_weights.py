"""
Learned weights
===============

Two clusters of nodes have different truths, and the red node attacks. It sends each neighbour that
neighbour's own estimate, moved a little towards a false point. An arrow is as wide as the weight
that the node at its head gives to the node at its tail, in the last slot, averaged over the runs.

``relative-variance`` trusts what is nearest, so the attacker's four neighbours come to listen to it
alone. ``adaptive`` measures from where a node is heading. It cuts the links between the clusters,
and all but ignores the attacker. Weights below 0.02, and the attacker's own, are not drawn.
"""

import matplotlib.pyplot as plt
import networkx as nx

import dbench

rules, attacker = ["relative-variance", "adaptive"], "5"
result = dbench.run(
    strategies=[
        f"dlms:weights={rule},trace_weights=true,step_size=0.05,decay=0,label={rule}"
        for rule in rules
    ],
    dataset="gaussian:clusters=2",
    topology="grid:columns=4",
    nodes=16,
    links=f"attack:kind=aimed,at={attacker}",
    metric="network_msd",
    runs=10,
    out=None,
)

graph = result.manifest["graph"]
positions = dict(zip(graph["labels"], graph["positions"], strict=True))
truth = result.estimates.query("entry == 1").groupby("node")["truth"].first()
colours = {node: "skyblue" if truth[node] == truth["0"] else "gold" for node in positions}
colours[attacker] = "red"
last = result.traces.query("slot == slot.max() and node != @attacker")

figure, panels = plt.subplots(1, 2, figsize=(8, 4), layout="constrained")
for rule, axes in zip(rules, panels, strict=True):
    links = last[(last["label"] == rule) & (last["value"] >= 0.02)]
    arrows = list(zip(links["neighbour"], links["node"], strict=True))
    nx.draw(
        nx.DiGraph(arrows),
        positions,
        ax=axes,
        nodelist=list(colours),
        node_color=list(colours.values()),
        edgelist=arrows,
        width=list(6 * links["value"]),
        connectionstyle="arc3,rad=0.15",
    )
    axes.set_title(rule)

# %%
# The captured nodes are led away, so the error of ``relative-variance`` grows.
result.plot()
