"""The columns of each stored table, and their types."""

from collections.abc import Iterable, Sequence

import pandas as pd

from dbench._api.costs import COSTS, RANKED_COSTS
from dbench._api.measure import MeasureInfo
from dbench._errors import InputError
from dbench._experiment.objective import FIGURES, figures_of
from dbench._plugins.measures import STANDARD


def _numbers(*names: str) -> dict[str, str]:
    return dict.fromkeys(names, "float64")


def _with_intervals(names: Iterable[str]) -> dict[str, str]:
    return _numbers(*(name + end for name in names for end in ("", "_low", "_high")))


_MEASURES = [measure.name for measure in STANDARD]
_STEADY = [figure for figure in FIGURES.values() if figure.span == "steady"]
TO_TARGET = [f"to_target_{key}" for key in ("slots", *RANKED_COSTS.values())]

# Columns keep the places that they were released in, for those who read a CSV by position. A name
# that is repeated keeps its first place, so a table ends with any cost that it still lacks.
_FIRST_COSTS = ("multiplications", "scalars_sent", "bits_sent", "energy")
_FIRST_TO_TARGET = [f"to_target_{key}" for key in ("slots", *_FIRST_COSTS) if key != "bits_sent"]

SCHEMA: dict[str, dict[str, str]] = {
    "leaderboard": {
        "rank": "Int64",
        "label": "object",
        "strategy": "object",
        "status": "object",
        **_with_intervals(["smrd"]),
        **_numbers("msd", "mean_smrd", "censoring_ratio", *_FIRST_COSTS),
        **_numbers("scalars_delivered", *_FIRST_TO_TARGET),
        **_numbers("busiest_multiplications", "busiest_scalars_sent", "busiest_energy"),
        "pareto": "bool",
        "reference": "bool",
        "params": "object",
        "error": "object",
        "audit": "object",
        "audit_findings": "object",
        "blown_runs": "Int64",
        **_with_intervals(FIGURES),
        **_numbers("smrd_of_zero", "bound_network_msd", "times_bound", "theory_network_msd"),
        **_numbers("scalars_broadcast", "to_target_scalars_broadcast", "numbers_stored"),
        "graphs_missed": "Int64",
        **_numbers(*(f"{figure.measure.name}_drift" for figure in _STEADY), *COSTS, *TO_TARGET),
    },
    "curves": {
        "label": "object",
        "slot": "int64",
        **_with_intervals(["smrd"]),
        **_numbers("smrd_ahead", "msd", "censoring_ratio", *_FIRST_COSTS),
        **_numbers("first_entry", "true_first_entry"),
        **_with_intervals(_MEASURES),
        **_numbers("bound_network_msd", "theory_network_msd", *COSTS),
    },
    "runs": {
        "label": "object",
        "run": "int64",
        **_numbers("root_error", "censoring_ratio"),
        **_numbers("multiplications", "scalars_sent", "scalars_delivered"),
    },
    "nodes": {
        "label": "object",
        "node": "object",
        **_numbers("squared_error", *_FIRST_COSTS, *(figure.name for figure in _STEADY)),
        **_numbers("scalars_broadcast", "numbers_stored", *COSTS),
    },
    "bootstrap": {
        "label": "object",
        "replicate": "int64",
        **_numbers("smrd", *_FIRST_TO_TARGET, *FIGURES, *TO_TARGET),
    },
    "graph_curves": {
        "label": "object",
        "graph": "int64",
        "slot": "int64",
        **_numbers(*_MEASURES, "smrd_ahead", *COSTS),
    },
    "estimates": {
        "label": "object",
        "node": "object",
        "entry": "int64",
        **_numbers("estimate", "truth"),
        "feature": "object",
        **_numbers("coefficient", "true_coefficient", "intercept", "true_intercept"),
    },
    "traces": {
        "label": "object",
        "trace": "object",
        "slot": "int64",
        "node": "object",
        "value": "float64",
        "entry": "Int64",
        "neighbour": "object",
    },
}
LATER_TABLES = ("graph_curves", "estimates", "traces")
"""Results of formats 1 and 2 lack these."""


def schema_with(added: Sequence[MeasureInfo]) -> dict[str, dict[str, str]]:
    """The columns of further measures follow all others."""
    schema = {table: dict(columns) for table, columns in SCHEMA.items()}
    for measure in added:
        for table, columns in _columns_of(measure).items():
            schema[table] |= columns
    return schema


def _columns_of(measure: MeasureInfo) -> dict[str, dict[str, str]]:
    name, figures = measure.name, figures_of(measure)
    return {
        "leaderboard": _with_intervals(figures) | _numbers(f"{name}_drift"),
        "curves": _with_intervals([name]),
        "runs": _numbers(name),
        "nodes": _numbers(f"steady_{name}"),
        "bootstrap": _numbers(*figures),
        "graph_curves": _numbers(name),
    }


def check_columns(added: Sequence[MeasureInfo]) -> None:
    taken = {key for table in SCHEMA.keys() - {"estimates", "traces"} for key in SCHEMA[table]}
    for measure in added:
        own = _columns_of(measure)["leaderboard"].keys()
        # Columns that start so are gathered, or worked out, by their names.
        reserved = {key for key in own if key.startswith(("to_target", "busiest_"))}
        if clashes := own & taken | reserved:
            raise InputError(
                f"The measure {measure.name} needs the column '{min(clashes, key=len)}', which is "
                "taken. Give it another name with label=..."
            )
        taken |= own


def empty_table(table: str) -> pd.DataFrame:
    return pd.DataFrame({key: pd.Series(dtype=kind) for key, kind in SCHEMA[table].items()})


def key_column(key: str, table: str) -> str:
    """A swept key's column. Only in a later table can its own name be taken, as `truth` is."""
    return f"swept.{key}" if key in SCHEMA[table] else key
