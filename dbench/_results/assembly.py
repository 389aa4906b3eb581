"""Putting the summaries of a plan's strategies together as a Result, and Results as a sweep's."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dbench._analysis.ranking import rank
from dbench._analysis.summary import Summary
from dbench._analysis.theory import predict
from dbench._api.plugin import name_of
from dbench._audit.findings import Audit
from dbench._experiment.files import command_line
from dbench._experiment.manifest import new_manifest, stored_graph, stored_statistics
from dbench._experiment.objective import added_in
from dbench._experiment.plan import Plan
from dbench._experiment.spec import params_text, stored_params
from dbench._results.result import Result
from dbench._results.schema import SCHEMA, key_column, schema_with
from dbench._results.warnings import notes_on, warn_of_ranking, warnings_on
from dbench._threads import LIBRARY_LOCK


def assemble(plan: Plan, summaries: Mapping[str, Summary], audits: Mapping[str, Audit]) -> Result:
    rows = [
        {
            "label": label,
            "strategy": name_of(type(strategy)),
            "params": stored_params(strategy),
            "reference": strategy.centralized or not strategy.ranked,
            "audit": audits[label].outcome,
            "audit_findings": " ".join(each.in_one_line for each in audits[label].findings) or None,
            **summaries[label].row,
        }
        for label, strategy in plan.strategies.items()
    ]
    rows = rank(rows, plan.experiment.objective)
    theory, doubts = (
        predict(plan.strategies, plan.scenarios) if plan.experiment.theory else ({}, [])
    )
    parts = {row["label"]: summaries[row["label"]].tables for row in rows}
    for row in rows:
        if (curve := theory.get(row["label"])) is not None and (own := parts[row["label"]]):
            row["theory_network_msd"] = curve[-1]
            parts[row["label"]] = {**own, "curves": {**own["curves"], "theory_network_msd": curve}}

    data = plan.scenario.data
    manifest = new_manifest(
        "run",
        experiment=plan.resolved(),
        command=command_line(plan),
        **plan.provenance(),
        audit=[{"label": label, **audit.stored()} for label, audit in audits.items()],
        dataset={
            "dim": int(data.dim),
            "rows": data.rows and int(data.rows),
            "slots": int(plan.scenario.slots),
            "checksum": data.checksum,
            "sets_slots": plan.experiment.slots is None and data.slots is not None,
        },
        notes=[*plan.notices.notes, *notes_on(plan, summaries, audits)],
        warnings=[*warnings_on(plan, rows, summaries, audits), *doubts],
        honest_nodes_only=any(summary.has_attackers for summary in summaries.values()),
        statistics=stored_statistics(data.statistics),
        graph=stored_graph(plan.scenario.network),
    )
    with LIBRARY_LOCK:
        schema = schema_with(plan.experiment.added)
        tables = {t: _stack(t, schema[t], parts) for t in schema if t != "leaderboard"}
        result = Result(leaderboard_of(rows, manifest), **tables, manifest=manifest, directory=None)
        return warn_of_ranking(result)


def join_points(
    points: Sequence[Mapping[str, Any]], results: Sequence[Result], manifest: dict[str, Any]
) -> Result:
    """A sweep's result, from those at its points. Its manifest gains their warnings."""
    tables = {}
    with LIBRARY_LOCK:
        for table in SCHEMA:
            frames = [getattr(result, table) for result in results]
            tables[table] = pd.concat(frames, ignore_index=True)
            for place, key in enumerate(points[0]):
                values = swept_values([at[key] for at in points]).repeat(list(map(len, frames)))
                tables[table].insert(place, key_column(key, table), values.reset_index(drop=True))
    for kind in ("warnings", "ranking_warnings"):
        manifest[kind] = [
            f"At {params_text(at)}: {warning}"
            for at, result in zip(points, results, strict=True)
            for warning in result.manifest[kind]
        ]
    return Result(**tables, manifest=manifest, directory=None)


def swept_values(values: Sequence[Any]) -> "pd.Series[Any]":
    """Values of several types stay as they are: beside `none`, 2 must not become 2.0."""
    return pd.Series(values, dtype=object if len(set(map(type, values))) > 1 else None)


def leaderboard_of(rows: list[dict[str, Any]], manifest: Mapping[str, Any]) -> pd.DataFrame:
    kinds = schema_with(added_in(manifest))["leaderboard"]
    return pd.DataFrame({k: pd.Series([r.get(k) for r in rows], dtype=kinds[k]) for k in kinds})


def _stack(
    table: str, kinds: Mapping[str, str], by_label: Mapping[str, Mapping[str, Any]]
) -> pd.DataFrame:
    parts = {label: tables[table] for label, tables in by_label.items() if table in tables}
    lengths = [len(next(iter(part.values()))) for part in parts.values()]
    columns: dict[str, Any] = {"label": np.repeat(np.array(list(parts), dtype=object), lengths)}
    for column, kind in list(kinds.items())[1:]:
        pieces = [
            part[column]
            if column in part
            else np.full(length, None if kind == "object" else np.nan)
            for part, length in zip(parts.values(), lengths, strict=True)
        ]
        values = np.concatenate([np.empty(0, kind.lower()), *pieces])
        columns[column] = pd.array(values, "Int64") if kind == "Int64" else values
    return pd.DataFrame(columns)
