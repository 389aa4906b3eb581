"""Numba is loaded only for work that repays it."""

import pytest

import dbench
from dbench._execution import scheduler

HUB = {"strategies": "diffusion-rls", "nodes": 3000, "slots": 30, "runs": 1}


@pytest.mark.parametrize(
    ("options", "seconds_to_compile", "compiled"),
    [
        ({**HUB, "topology": "star"}, 0, True),
        ({**HUB, "topology": "ring"}, 0, False),
        ({}, 0, False),
        ({"runs": 400}, 0, True),
        ({"runs": 400}, 6, False),
        ({"runs": 1000}, 6, True),
    ],
)
def test_the_choice_counts_hubs_and_compiling(monkeypatch, options, seconds_to_compile, compiled):
    def run_batch(scenario, strategies, runs, compiled, on_slots):
        raise dbench.InputError(f"compiled={compiled}")

    monkeypatch.setattr(scheduler, "_seconds_so_far", 0.0)
    monkeypatch.setattr(scheduler, "seconds_to_compile", lambda: seconds_to_compile)
    monkeypatch.setattr(scheduler, "run_batch", run_batch)
    with pytest.raises(dbench.InputError, match=f"compiled={compiled}"):
        dbench.run(**options)
