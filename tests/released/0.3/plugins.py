"""Plugins that use what version 0.3 added. Never edit this file."""

import dbench


class Chained(dbench.Topology):
    """Random pairs, whose parts are then linked to node 0."""

    name = "chained"

    def build(self, nodes, rng):
        pairs, positions = (
            rng.integers(nodes, size=(nodes // 2, 2)).tolist(),
            rng.random((nodes, 2)),
        )
        parts = dbench.Network(range(nodes), pairs).components()
        return dbench.Network(range(nodes), pairs + [[0, part] for part in parts], positions)
