"""Whether the suite's search can be trusted: python tuning.py [longer|seeds|defaults|samplers]

longer    a search ten times as long should improve no score by more than 1.5 times
seeds     five searches should move none of the leading five by more than 1.5 times
defaults  no shipped score should be worse than the defaults' beyond doubt
samplers  our sampler beside Optuna's TPE, with the same trials and the same race
"""

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from dbench._analysis.bootstrap import is_lower, mean_error
from dbench._execution.scheduler import Execution
from dbench._experiment.plan import Planner
from dbench._plugins.registry import Registry
from dbench._studies.search import Search, conduct
from dbench._studies.suite.api import rivals
from dbench._studies.suite.contest import Contest
from dbench._studies.suite.scenarios import STANDARD, read_questions
from dbench._studies.suite.scores import Attempt, Scores, shipped_scores

PLANNER, EXECUTION = Planner(Registry()), Execution(progress=False, rounds=1000)
RIVALS = {spec.params["label"]: spec for spec in rivals(PLANNER.registry)}
SCENARIOS = {each.name: each.experiment for each in read_questions(STANDARD, [], None)[0]}
# The search was built on these strategies, so the sample has none of them.
SEEN = {"dlms", "dlms-sign", "dlms-correntropy", "dlms-sparse", "consensus-innovations"}
SEEN |= {"dlms-median", "drls"}


def contest(scenario: str, **options: int) -> Contest:
    return Contest(replace(SCENARIOS[scenario], audit=False), PLANNER, EXECUTION, **options)


def shipped(scenario: str) -> Scores:
    return shipped_scores()[contest(scenario).fingerprint(RIVALS["drls"])]


def error(attempt: Attempt) -> float:
    return float(mean_error(attempt.errors)) if attempt.status == "ok" else np.inf


def sample(count: int) -> list[tuple[str, str]]:
    """Pairs of a scenario and a ranked strategy, with each scenario in turn."""
    labels = [k for k, score in shipped("paper").items() if not score.reference and k not in SEEN]
    drawn = np.random.default_rng(1).permutation(sorted(labels))[:count].tolist()
    return [(list(SCENARIOS)[place % len(SCENARIOS)], label) for place, label in enumerate(drawn)]


def longer() -> None:
    print("Shipped error over that of a search ten times as long: at any cost, and on budget")
    for scenario, label in sample(13):
        long = contest(scenario, effort=10).hold([RIVALS[label]], lambda: None)[label]
        own = shipped(scenario)[label]
        gains = error(own.best) / error(long.best), error(own.on_budget) / error(long.on_budget)
        print(f"{scenario:13} {label:26} {gains[0]:.2f} {gains[1]:.2f}", flush=True)


def seeds() -> None:
    print("Largest over least error of five searches: at any cost, and on budget")
    for scenario in ("impulses", "sparse"):
        known = {label: score for label, score in shipped(scenario).items() if not score.reference}
        for label in sorted(known, key=lambda label: error(known[label].best))[:5]:
            others = (contest(scenario, seed=seed) for seed in range(1, 5))
            found = [known[label], *(c.hold([RIVALS[label]], lambda: None)[label] for c in others)]
            errors = np.array([[error(each.best), error(each.on_budget)] for each in found])
            spread = errors.max(axis=0) / errors.min(axis=0)
            print(f"{scenario:13} {label:26} {spread[0]:.2f} {spread[1]:.2f}", flush=True)


def defaults() -> None:
    print("Shipped scores that are worse than the defaults' beyond doubt, and by what factor")
    for scenario in SCENARIOS:
        held, known = contest(scenario), shipped(scenario)
        entries = [held.entry(RIVALS[k]) for k, own in known.items() if own.best.params]
        for label, plain in held.score(entries).items():
            for key in ("best", "on_budget"):
                own, default = getattr(known[label], key), getattr(plain, key)
                if default.errors and (not own.errors or is_lower(default.errors, own.errors)):
                    print(f"  {label} {key} {error(own) / error(default):.3f}")
        print(f"{scenario}: {2 * len(entries)} scores compared", flush=True)


class Tpe(Search):
    """Optuna is told all trials so far, with their present losses."""

    def propose(self, count: int) -> Any:
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        space: Any = dict.fromkeys(self.ranges, optuna.distributions.FloatDistribution(0, 1))
        seed = int(self.trials[-1].position.sum() * 1e6) + len(self.trials)
        sampler = optuna.samplers.TPESampler(n_startup_trials=0, multivariate=True, seed=seed)
        study = optuna.create_study(sampler=sampler)
        for each in self.trials:
            point, loss = dict(zip(space, each.position, strict=True)), self.gap(each) + each.fault
            study.add_trial(
                optuna.trial.create_trial(params=point, distributions=space, value=loss)
            )
        return np.array([list(study.ask(space).params.values()) for _ in range(count)])


def samplers() -> None:
    print("Error at any cost with Optuna's TPE over that with our sampler, for two seeds")
    pairs = [("impulses", "dlms-correntropy"), ("sparse", "dlms-sparse")]
    pairs += [("tracking", "cdrls3"), ("uneven-noise", "dlms-membership"), ("clusters", "lms")]
    pairs += [("attacker", "consensus-lms"), ("lossy-links", "dlms-triggered")]
    pairs += [("coarse-links", "exact-diffusion")]
    for scenario, label in pairs:
        ratios = []
        for seed in (1, 2):
            held, errors = contest(scenario, seed=seed), []
            for kind in (Search, Tpe):
                entry = held.entry(RIVALS[label])
                search = held.search(entry)
                search.__class__ = kind
                conduct([search], EXECUTION)
                errors.append(
                    error(held.score([replace(entry, best=search.best.values)])[label].best)
                )
            ratios.append(f"{errors[1] / errors[0]:.2f}")
        print(f"{scenario:13} {label:26}", *ratios, flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["longer", "seeds", "defaults", "samplers"]:
        {"longer": longer, "seeds": seeds, "defaults": defaults, "samplers": samplers}[part]()
