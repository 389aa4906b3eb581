"""Each cost, declared once. Meters, tables, rankings and reports loop over these."""

from collections.abc import Mapping
from dataclasses import dataclass

from dbench._arrays import Array


@dataclass(frozen=True)
class Cost:
    """Something that a strategy spends, and the words for it."""

    name: str
    """Its column."""
    noun: str
    brief: str
    """For a narrow heading."""
    kind: str
    """What a strategy is cheapest in."""
    rank_by: str | None = None
    """The value of `rank_by` that ranks by it. Only such a cost is taken up to the target."""
    is_metered: bool = True
    """False if it is derived from the others."""


COSTS = {
    cost.name: cost
    for cost in (
        Cost("multiplications", "multiplications", "mult.", "computation", "computation"),
        Cost("scalars_sent", "scalars sent", "sent", "communication", "communication"),
        Cost("scalars_broadcast", "scalars broadcast", "broadcast", "broadcasts", "broadcast"),
        Cost("bits_sent", "bits sent", "bits", "bits"),
        Cost("energy", "energy", "energy", "energy", "energy", is_metered=False),
    )
}
METERED_COSTS = tuple(name for name, cost in COSTS.items() if cost.is_metered)
"""In the order in which a recording holds them."""
RANKED_COSTS = {cost.rank_by: name for name, cost in COSTS.items() if cost.rank_by}
"""From a value of `rank_by` to its cost."""
MAIN_COSTS = ("multiplications", "scalars_sent")
"""Those that every leaderboard shows."""


def with_energy(
    metered: Mapping[str, Array], per_multiplication: float | None, per_bit: float | None
) -> dict[str, Array]:
    """The metered costs, and the energy that follows from them if either price is given."""
    if per_multiplication is None and per_bit is None:
        return dict(metered)
    computing = (per_multiplication or 0.0) * metered["multiplications"]
    return {**metered, "energy": computing + (per_bit or 0.0) * metered["bits_sent"]}
