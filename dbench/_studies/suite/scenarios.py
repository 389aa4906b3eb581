"""The scenarios of a suite: a folder of experiment files, each of which asks one question."""

from dataclasses import dataclass, replace
from pathlib import Path

from dbench._errors import InputError, suggest
from dbench._experiment.files import load_experiment
from dbench._experiment.objective import Metric
from dbench._experiment.settings import Experiment
from dbench._storage import cache_dir

STANDARD = Path(__file__).parent / "standard"
VERSION = 2
"""Raise it with any change to the standard scenarios, or to how strategies are tuned or scored."""

_USUAL_GRAPHS, _FEWEST_TELLING = 8, 4
_PROTEIN = "--protein CASP.csv"
_TRAFFIC = "--traffic, a folder with los_speed.csv and graph_sensor_locations.csv"


@dataclass(frozen=True)
class Question:
    text: str
    experiment: Experiment

    @property
    def name(self) -> str:
        return self.experiment.name

    @property
    def error(self) -> Metric:
        """The mean over the second half of the slots, so that a late sprint gains nothing."""
        return replace(self.experiment.objective, rank_by="tracking").error


def read_questions(
    folder: Path, names: list[str], protein: Path | None, traffic: Path | None = None
) -> tuple[list[Question], list[str]]:
    """Those with the names given, or all; and notes on any that are left out."""
    if not (files := sorted(folder.glob("*.toml"))):
        raise InputError(f"{folder} is no folder with experiment files that end in .toml.")
    questions: dict[str, Question] = {}
    for file in files:
        question = _read(file)
        if questions.setdefault(question.name, question) is not question:
            raise InputError(f"Two scenarios in {folder} are called '{question.name}'.")
    if unknown := [name for name in names if name not in questions]:
        raise InputError(f"There is no scenario '{unknown[0]}'. {suggest(unknown[0], questions)}")

    if protein is None and (downloaded := cache_dir() / "datasets" / "CASP.csv").is_file():
        protein = downloaded
    asked, notes = [], []
    for question in (each for each in questions.values() if not names or each.name in names):
        experiment = question.experiment
        dataset, topology = experiment.dataset, experiment.topology
        if dataset.name == "protein" and "path" not in dataset.params:
            if protein is None:
                notes.append(f"Left out {question.name}, which needs {_PROTEIN}.")
                continue
            dataset = dataset.with_params({"path": protein.resolve()})
        elif folder == STANDARD and question.name == "traffic":
            if traffic is None:
                notes.append(f"Left out {question.name}, which needs {_TRAFFIC}.")
                continue
            dataset, topology = replace(dataset, folder=traffic), replace(topology, folder=traffic)
        experiment = replace(experiment, dataset=dataset, topology=topology)
        asked.append(replace(question, experiment=experiment))
    if not asked:
        raise InputError(" ".join(notes))
    notes += [
        f"{question.name} has only {question.experiment.graphs} graphs, so its intervals are very "
        f"wide and its ties many. Give it {_USUAL_GRAPHS}."
        for question in asked
        if question.experiment.graphs < _FEWEST_TELLING
    ]
    return asked, notes


def _read(file: Path) -> Question:
    experiment = load_experiment(file)
    if experiment.objective.cost:
        raise InputError(
            f"{file}: a suite ranks by accuracy or tracking, and compares costs itself."
        )
    if experiment.graphs == 1:
        experiment = replace(experiment, graphs=_USUAL_GRAPHS)
    first_line = file.read_text(encoding="utf-8-sig", errors="replace").partition("\n")[0]
    return Question(first_line.lstrip("# ").strip() if first_line[:1] == "#" else "", experiment)
