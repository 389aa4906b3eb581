"""Building an experiment's plugins, graph and data, and settling what it left open."""

import copy
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dbench._api.link_model import LinkModel
from dbench._api.measure import Measure, MeasureInfo
from dbench._api.plugin import Plugin, name_of
from dbench._api.random import generator
from dbench._api.strategy import Strategy
from dbench._api.stream import DataInfo, DataStream
from dbench._api.topology import Topology
from dbench._arrays import Array
from dbench._errors import InputError
from dbench._experiment import labels
from dbench._experiment.graphs import Notices, build_network
from dbench._experiment.limits import MAX_DIM, MAX_EDGES, Sizes, check_memory, slots_held
from dbench._experiment.manifest import network_from
from dbench._experiment.objects import by_argument
from dbench._experiment.rerun import with_moved_files
from dbench._experiment.settings import (
    DEFAULT_NODES,
    DEFAULT_SLOTS,
    SETTINGS,
    Experiment,
    column_of,
)
from dbench._experiment.spec import Spec, stored_params
from dbench._plugins.errors import plugin_at_fault
from dbench._plugins.identity import identity
from dbench._plugins.measures import STANDARD
from dbench._plugins.registry import Registry
from dbench._simulation.scenario import Scenario
from dbench._threads import LIBRARY_LOCK

log = logging.getLogger("dbench")

Faults = tuple[LinkModel, ...]


@dataclass(frozen=True)
class Plan:
    """An experiment with nothing left to decide."""

    experiment: Experiment
    scenarios: list[Scenario]
    """One for each graph."""
    topology: Topology
    strategies: dict[str, Strategy]  # by label
    runs: range
    notices: Notices
    plugin_files: tuple[str, ...]
    plugin_checksums: dict[str, str]

    @property
    def scenario(self) -> Scenario:
        return self.scenarios[0]

    def resolved(self) -> dict[str, Any]:
        """Every setting and parameter, in the form of an experiment file."""
        scenario = self.scenario
        return {
            **{key: getattr(self.experiment, key) for key in SETTINGS},
            "nodes": scenario.network.nodes,
            "slots": scenario.slots,
            "dataset": _table(scenario.stream),
            "topology": _table(self.topology),
            "links": [_table(link) for link in scenario.links],
            "measures": [
                {**_table(measure), "label": info.name} for info, measure in scenario.measures
            ],
            "strategies": [
                {**_table(strategy), "label": label} for label, strategy in self.strategies.items()
            ],
        }

    def provenance(self) -> dict[str, Any]:
        """What a manifest records of the code that ran."""
        return {
            "plugins": list(self.plugin_files),
            "plugin_checksums": self.plugin_checksums,
            "measures": list(map(asdict, self.experiment.added)),
        }

    def with_sizes_as_given(self) -> dict[str, Any]:
        """As `resolved`, but another graph or dataset may still set the nodes and slots."""
        return {**self.resolved(), "nodes": self.experiment.nodes, "slots": self.experiment.slots}


def _table(plugin: Plugin) -> dict[str, Any]:
    return {"name": name_of(type(plugin)), **stored_params(plugin)}


class Planner:
    """Plans experiments. Those with the same graph and data share one copy of them."""

    def __init__(self, registry: Registry) -> None:
        self.registry = registry
        self._worlds: dict[str, tuple[Scenario, Notices]] = {}
        self._scenarios: dict[str, Scenario] = {}
        self._told: set[str] = set()

    def plan(self, experiment: Experiment, is_trial: bool = False) -> Plan:
        """What was read or drawn is told to the user, but not for each graph of a search."""
        experiment = with_moved_files(experiment, self.registry, partial(self._tell, logging.INFO))
        with self._naming_missing_plugins(experiment):
            strategies = {
                spec.params["label"]: spec.build("strategy", self.registry)
                for spec in self.labelled(experiment.strategies)
            }
            measures = [spec.build("measure", self.registry) for spec in experiment.measures]
        experiment = replace(
            experiment, added=tuple(map(_described, experiment.measures, measures))
        )
        ranked = experiment.objective.metric.measure  # which checks the metric and the target
        if ranked not in STANDARD and experiment.target == SETTINGS["target"].default:
            self._tell(
                logging.INFO, f"The default target may not suit {ranked.name}; give --target."
            )
        stream, topology, links = self._surroundings(experiment)
        for failure in self.registry.failures:
            self._tell(logging.ERROR, failure)
        has_prices = experiment.energy_per_multiplication or experiment.energy_per_bit
        if experiment.rank_by == "energy" and not has_prices:
            raise InputError("To rank by energy, give energy_per_multiplication or energy_per_bit.")

        scenario, notices = self._scenario(experiment, measures, stream, topology, links)
        for note in () if is_trial else notices.notes:
            self._tell(logging.INFO, note)
        scenarios, stored = [scenario], experiment.stored and experiment.stored.after(["seed"])
        for seed in range(experiment.seed + 1, experiment.seed + experiment.graphs):
            other = replace(experiment, seed=seed, stored=stored)
            scenarios.append(self._scenario(other, measures, *self._surroundings(other))[0])
        files, runs = self.registry.checksums, range(experiment.runs)
        plugin_files = tuple(map(str, self.registry.files))
        return Plan(experiment, scenarios, topology, strategies, runs, notices, plugin_files, files)

    def _scenario(
        self,
        experiment: Experiment,
        measures: list[Measure],
        stream: DataStream,
        topology: Topology,
        links: Faults,
    ) -> tuple[Scenario, Notices]:
        key = identity(stream, topology, experiment.nodes, experiment.slots, experiment.seed)
        if key not in self._worlds:
            try:
                with LIBRARY_LOCK:
                    self._worlds[key] = self._build_world(experiment, stream, topology, links)
            except InputError as error:
                error.args = (by_argument(str(error)),)
                raise
        world, notices = self._worlds[key]
        settings = {"lost": experiment.lost, "trace_estimates": experiment.trace_estimates}
        key += identity(links, measures, experiment.added, settings)
        if key not in self._scenarios:
            prepared = tuple(zip(experiment.added, _prepared(measures, world), strict=True))
            changes: dict[str, Any] = {"links": links, "measures": prepared, **settings}
            self._scenarios[key] = replace(world, **changes)
        scenario = self._scenarios[key]
        if standard := STANDARD.get(experiment.objective.metric.measure):
            standard.prepare(scenario.network, scenario.data)
        if experiment.stored and experiment.stored.checksum not in (None, scenario.data.checksum):
            raise InputError(
                "The data file has changed since that result was stored, so its figures would "
                f"differ. To run on it as it is now, add --dataset {experiment.dataset.name}."
            )
        return scenario, notices

    def plan_all(self, experiments: Sequence[Experiment]) -> tuple[list[Plan], float]:
        """Plans whose results are all kept, and the bytes that those and their data will take."""
        guessed = [_guessed_sizes(each, *self._surroundings(each)) for each in experiments]
        kept = sum(map(_tables, guessed, experiments))
        for sizes, runs in {(s, e.runs) for s, e in zip(guessed, experiments, strict=True)}:
            sizes.check(runs, kept)
        plans: list[Plan] = []
        for experiment, guess in zip(experiments, guessed, strict=True):
            worlds = len(self._worlds)
            plans.append(self.plan(experiment))
            sizes = Sizes.of(plans[-1].scenario)
            kept += _tables(sizes, experiment) - _tables(guess, experiment)
            if new := len(self._worlds) - worlds:
                check_memory(kept := kept + new * sizes.world / 3, "the points, nodes or rows")
        return plans, kept

    def labels(self, specs: Sequence[Spec]) -> list[str]:
        return [label for label, _ in labels.with_labels(specs, self.registry)]

    def labelled(self, specs: tuple[Spec, ...]) -> tuple[Spec, ...]:
        return labels.labelled(specs, self.registry)

    def _surroundings(self, experiment: Experiment) -> tuple[DataStream, Topology, Faults]:
        with self._naming_missing_plugins(experiment):
            return (
                experiment.dataset.build("stream", self.registry),
                experiment.topology.build("topology", self.registry),
                tuple(spec.build("link", self.registry) for spec in experiment.links),
            )

    def _build_world(
        self, experiment: Experiment, stream: DataStream, topology: Topology, links: Faults
    ) -> tuple[Scenario, Notices]:
        who = f"The stream {experiment.dataset.name}"
        with plugin_at_fault(who):
            nodes = experiment.nodes or stream.node_count() or DEFAULT_NODES
        # Building a huge graph takes a while, so what is bound to be refused is refused first.
        sizes = _guessed_sizes(replace(experiment, nodes=nodes), stream, topology, links)
        sizes.check(experiment.runs, _tables(sizes, experiment))
        graph = experiment.stored and experiment.stored.graph
        if graph and (topology.sets_nodes or len(graph["labels"]) == nodes):
            network, said = network_from(graph), Notices()
        else:
            network, said = build_network(topology, nodes, experiment.seed)
        if experiment.nodes not in (None, network.nodes):
            self._tell(logging.WARNING, f"The graph sets {network.nodes} nodes, not {nodes}.")
        with plugin_at_fault(who):
            data = stream.prepare(network, generator(experiment.seed, "stream"))
            if not isinstance(data, DataInfo):
                raise TypeError(f"prepare must return a DataInfo, not {type(data).__name__}")
        if not 1 <= data.dim <= MAX_DIM:
            raise InputError(f"The data have {data.dim:,} features; 1 to {MAX_DIM:,} are possible.")
        if data.slots is not None and data.slots < 1:
            raise InputError("The data do not last for a single slot.")
        slots = experiment.slots or data.slots or DEFAULT_SLOTS
        if data.slots is not None and slots > data.slots:
            self._tell(logging.WARNING, f"The data last for {data.slots} slots, not {slots}.")
            slots = data.slots
        warnings = *said.warnings, *data.warnings, *_doubts_about(data, network.nodes)
        texts = (*said.notes, *data.notes), warnings
        notices = Notices(*(tuple(map(by_argument, each)) for each in texts))
        return Scenario(network, stream, data, (), slots, experiment.seed), notices

    def _tell(self, level: int, message: str) -> None:
        if message not in self._told:
            self._told.add(message)
            log.log(level, "%s", message)

    @contextmanager
    def _naming_missing_plugins(self, experiment: Experiment) -> Iterator[None]:
        # A stored file never runs code by itself: the user must name the plugin again.
        try:
            yield
        except InputError as error:
            stored = experiment.stored.manifest["plugins"] if experiment.stored else ()
            flags = [f"--plugin {f}" for f in stored if Path(f) not in self.registry.files]
            if not flags:
                raise
            hint = f"That run was made with {' '.join(flags)}; pass it again."
            raise InputError(f"{error} {hint}") from None


def _doubts_about(data: DataInfo, nodes: int) -> Iterator[str]:
    if np.asarray(data.noise_variance).size not in (1, nodes):
        yield (
            "The stream's noise_variance does not have one number for each node, so no strategy "
            "uses it. If a node's rows differ in noise, divide each row by its deviation."
        )
    for name in ("process_covariance", "initial_covariance") if data.state_model else ():
        matrix = np.asarray(getattr(data.state_model, name), float)
        if matrix.shape == (data.dim, data.dim) and not _is_covariance(matrix):
            yield f"The stream's {name} is not symmetric and positive semidefinite."


def _is_covariance(matrix: Array) -> bool:
    rounding = 1e-6 * np.abs(matrix).max()
    is_symmetric = np.isfinite(rounding) and np.abs(matrix - matrix.T).max() <= rounding
    return bool(is_symmetric and np.linalg.eigvalsh(matrix)[0] >= -rounding)


def _described(spec: Spec, measure: Measure) -> MeasureInfo:
    with plugin_at_fault(f"The measure {spec.name}"):
        return MeasureInfo.of(measure, column_of(spec))


def _prepared(measures: list[Measure], world: Scenario) -> Iterator[Measure]:
    for measure in measures:
        with plugin_at_fault(f"The measure {name_of(type(measure))}"):
            own = copy.deepcopy(measure)
            own.prepare(world.network, world.data)
        yield own


def _guessed_sizes(
    experiment: Experiment, stream: DataStream, topology: Topology, links: Faults
) -> Sizes:
    """Before the graph is built or the data are read. What only they can tell is taken as small."""
    nodes = 1 if topology.sets_nodes else experiment.nodes or DEFAULT_NODES
    with plugin_at_fault(f"The topology {experiment.topology.name}"):
        edges = float(topology.expected_edges(nodes))
    if edges > MAX_EDGES:
        edges = nodes  # that gets a message of its own
    dim, slots = getattr(stream, "dim", None), experiment.slots or DEFAULT_SLOTS
    if not isinstance(dim, int):
        dim, slots = 1, min(slots, DEFAULT_SLOTS)  # the data may end sooner
    return Sizes(nodes, 2 * edges, dim, slots, slots_held(links))


def _tables(sizes: Sizes, experiment: Experiment) -> float:
    rows = len(experiment.strategies) * experiment.graphs
    return rows * sizes.tables(experiment.runs, experiment.trace_estimates)
