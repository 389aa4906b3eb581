"""The simulation loop: one batch of runs, with the same data for every strategy."""

import importlib
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from dbench._api.plugin import name_of
from dbench._api.strategy import Strategy
from dbench._errors import InputError, PluginError
from dbench._plugins.errors import describe_crash
from dbench._simulation.contestant import Contestant
from dbench._simulation.measures import HeldOutScore
from dbench._simulation.recorder import Recorder
from dbench._simulation.recording import Recording
from dbench._simulation.scenario import Scenario, block_length, feed


@dataclass(frozen=True)
class Failure:
    """A strategy raised an exception."""

    message: str


Outcome = Recording | Failure


def simulate(
    scenario: Scenario,
    strategies: Sequence[Strategy],
    runs: range,
    compiled: bool = False,
    on_slots: Callable[[int], None] | None = None,
) -> list[Outcome]:
    """Run copies of the strategies. One that fails does not stop the others."""
    kernels = importlib.import_module(
        f"{__package__}.kernels.with_{'numba' if compiled else 'numpy'}"
    )
    rows = scenario.data.held_out
    held_out = None if rows is None else HeldOutScore(rows, scenario.network.nodes)
    failures: dict[int, Failure] = {}
    with numerical_rules():
        contestants = [Contestant(strategy, scenario, runs, kernels) for strategy in strategies]
        recorders = [Recorder(contestant, scenario, held_out) for contestant in contestants]
        for place, recorder in enumerate(recorders):
            with _failure_noted(failures, place):
                try:
                    recorder.start()
                except InputError as error:
                    name = name_of(type(strategies[place]))
                    raise _Refusal(f"{name} cannot run: {error}") from None
        for block in feed(scenario, runs, block_length(scenario, len(runs))):
            if len(failures) == len(recorders):
                break
            for place, recorder in enumerate(recorders):
                if place not in failures:
                    with _failure_noted(failures, place):
                        recorder.play(block)
            if on_slots:
                on_slots(len(block.x))
        outcomes = [failures.get(place) or each.finish() for place, each in enumerate(recorders)]
    for contestant in contestants:
        contestant.exchange.close()
    return outcomes


def refusal(scenario: Scenario, strategy: Strategy) -> str | None:
    """Why a strategy says that it cannot run on a scenario, if it does."""
    try:
        simulate(replace(scenario, slots=1), [strategy], range(1))
    except _Refusal as error:
        return str(error)
    return None


@contextmanager
def numerical_rules() -> Iterator[None]:
    """Divergence is a result, and masked-out nodes may divide by zero. Nothing may be complex."""
    with np.errstate(all="ignore"), _complex_casts_refused():
        yield


@contextmanager
def _complex_casts_refused() -> Iterator[None]:
    """`real[...] = complex` leaves no mark but NumPy's warning, and only a filter makes that fail.

    `catch_warnings` would put back another thread's filters. This adds one entry, which matches
    nothing in other threads, and takes only that entry out again.
    """
    thread = threading.get_ident()

    class InThisThread(type):
        def __subclasscheck__(cls, category: type) -> bool:
            return category is np.exceptions.ComplexWarning and threading.get_ident() == thread

    category = InThisThread("ComplexWarningInSimulation", (Warning,), {})
    warnings.simplefilter("error", cast(type[Warning], category))
    filters = cast(list[object], warnings.filters)
    try:
        yield
    finally:
        with suppress(ValueError):  # a plugin may have reset the filters
            filters.remove(("error", None, category, None, 0))


class _Refusal(InputError):
    """A strategy said, before its first datum, that it cannot run on this scenario."""


@contextmanager
def _failure_noted(failures: dict[int, Failure], place: int) -> Iterator[None]:
    try:
        yield
    except (PluginError, _Refusal):
        raise  # a link model's crash is not the strategy's fault
    except (Exception, SystemExit) as error:
        failures[place] = Failure(describe_crash(error))
