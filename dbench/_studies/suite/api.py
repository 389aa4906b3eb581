"""The whole suite with one call."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from dbench._errors import InputError
from dbench._execution.progress import progress_bar
from dbench._execution.scheduler import command
from dbench._experiment.objective import FIGURES
from dbench._experiment.plan import Planner
from dbench._experiment.settings import as_list
from dbench._experiment.spec import Choice, Spec, parse, spec_text
from dbench._plugins.origins import is_distributed_with_dbench
from dbench._plugins.registry import Registry
from dbench._storage import check_writable
from dbench._studies.suite.contest import STAGES, Contest
from dbench._studies.suite.page import verdict
from dbench._studies.suite.scenarios import STANDARD, VERSION, Question, read_questions
from dbench._studies.suite.scores import Scores, scorecard, ship, shipped_scores
from dbench._threads import LIBRARY_LOCK

log = logging.getLogger("dbench")


# Forms that the field knows by names of their own, but that are parameters here.
_VARIANTS = ("dlms:weights=adaptive", "dlms:share_gradients=true", "centralized:routed=true")


@dataclass(frozen=True, eq=False)
class SuiteResult:
    """What `suite` returns."""

    scorecard: pd.DataFrame
    """A row for each strategy and scenario. The `budget_` columns are those on the budget."""
    strategies: list[str]
    """The labels of those that were asked for."""
    findings: list[str]
    """Where each of those is strong and weak, in sentences."""
    notes: list[str]
    """On what was left out."""
    page: Path | None
    """The HTML file, unless `out` was None."""
    version: int | None
    """That of the standard suite, or None for a folder of your own."""


def suite(
    folder: str | Path | None = None,
    *,
    strategies: Choice | Sequence[Choice] | None = None,
    scenarios: str | Sequence[str] | None = None,
    protein: str | Path | None = None,
    traffic: str | Path | None = None,
    out: str | Path | None = "results",
    regenerate: bool = False,
    audit: bool = True,
    plugins: str | Path | Sequence[str | Path] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    cache: bool = True,
    progress: bool = True,
) -> SuiteResult:
    """Tune and score strategies on a suite of scenarios, and place them among the built-in ones.

    Args:
        folder: Experiment files to use in place of the standard suite.
        strategies: SPEC texts, classes or objects. With none, only the built-in ones are shown.
        scenarios: Only those with these names.
        protein: CASP.csv. Without it, that scenario is left out unless the file was downloaded.
        traffic: The folder of los_speed.csv and graph_sensor_locations.csv, for that scenario.
        out: The page goes into a folder in here, named `suite` and after the strategies and any
            chosen scenarios.
        regenerate: Score the built-in strategies anew, or those of them that are named, and keep
            the scores in the installed package. This is for dbench's developers.
        audit: Check every strategy that is not built in.
        plugins: As for `run`, and so are `jobs`, `scheduler`, `cache` and `progress`.

    Returns:
        The scorecard, with what it says in words, and the page.
    """
    if regenerate and folder:
        raise InputError("Only the standard suite has shipped scores to regenerate.")
    registry = Registry(map(Path, as_list(plugins)))
    planner = Planner(registry)
    files = (Path(each) if each else None for each in (protein, traffic))
    questions, notes = read_questions(Path(folder or STANDARD), as_list(scenarios), *files)
    built_in = rivals(registry)
    asked = [_labelled(parse(each, "strategy")) for each in as_list(strategies)]
    everyone = planner.labelled((*built_in, *asked))
    labels = list(dict.fromkeys(" ".join(spec.params["label"].split()) for spec in asked))
    name = re.sub(r"[^\w.-]+", "-", "-".join(["suite", *labels]))[:60]
    if scenarios:  # a part must not overwrite the whole
        name += re.sub(r"[^\w.-]+", "-", "-".join(["-on", *as_list(scenarios)]))[:60]
    if folder is not None:
        name = f"{Path(folder).resolve().name}-{name}"
    if out is not None:
        check_writable(Path(out) / name)
    for note in notes:
        log.info("%s", note)

    own, shipped = [spec.params["label"] for spec in built_in], shipped_scores()
    stale = (labels or own) if regenerate else []
    scored: list[tuple[Question, Scores]] = []
    with (
        command(jobs, scheduler, cache, progress=False) as execution,
        progress_bar(STAGES * len(questions), progress) as advance,
    ):
        for question in questions:
            if question.experiment.metric not in FIGURES or question.experiment.measures:
                raise InputError(f"{question.name}: a suite scores by the standard measures only.")
            contest = Contest(replace(question.experiment, audit=audit), planner, execution)
            key = contest.fingerprint(everyone[0])
            known = shipped.get(key, {})
            scores = {label: known[label] for label in own if label in known and label not in stale}
            waiting = [spec for spec in everyone if spec.params["label"] not in scores]
            if len(waiting) > len(labels):
                log.info("Scoring %d strategies on %s.", len(waiting), question.name)
            scores |= contest.hold(waiting, lambda: advance(1))
            scored.append((question, scores))
            if regenerate:
                ship(key, {label: scores[label] for label in own})

    with LIBRARY_LOCK:
        card = scorecard(scored)
        findings = [sentence for label in labels for sentence in verdict(card, label)]
    if not audit:
        notes.append("The audit was skipped.")
    result = SuiteResult(card, labels, findings, notes, None, None if folder else VERSION)
    if out is None:
        return result

    from dbench._studies.suite.page import write_suite_page

    return replace(result, page=write_suite_page(Path(out) / name, result, questions))


def rivals(registry: Registry) -> list[Spec]:
    entries = [
        each for each in registry.entries if is_distributed_with_dbench(each.plugin.__module__)
    ]
    names = [entry.name for entry in entries if entry.kind == "strategy"]
    return [_labelled(parse(text, "strategy")) for text in (*names, *_VARIANTS)]


def _labelled(spec: Spec) -> Spec:
    params = {} if spec.given else spec.params
    return spec.with_params(
        {"label": str(spec.params.get("label") or spec_text(spec.name, params))}
    )
