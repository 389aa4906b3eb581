"""Giving each strategy a label of its own, and keeping it true while parameters change."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from dbench._api.strategy import Strategy
from dbench._errors import InputError
from dbench._experiment.spec import Spec, parse, spec_text, stored_params
from dbench._plugins.identity import identity
from dbench._plugins.registry import Registry


def labelled(specs: tuple[Spec, ...], registry: Registry) -> tuple[Spec, ...]:
    """The strategies, once each, with their labels."""
    if not specs:
        raise InputError("The experiment has no strategy. Name one, as in -s cdrls3.")
    by_label: dict[str, tuple[Spec, Strategy]] = {}
    for spec, (label, strategy) in zip(specs, with_labels(specs, registry), strict=True):
        _, first = by_label.setdefault(label, (spec.with_params({"label": label}), strategy))
        if first is not strategy and identity(first) != identity(strategy):
            raise InputError(f"Two different strategies are called '{label}'. Set label=...")
    return tuple(spec for spec, _ in by_label.values())


def with_labels(specs: Sequence[Spec], registry: Registry) -> Iterator[tuple[str, Strategy]]:
    """Each strategy's own label, or its name plus whatever tells namesakes apart."""
    built = [spec.build("strategy", registry) for spec in specs]
    unlabelled = [b for s, b in zip(specs, built, strict=True) if "label" not in s.params]
    for spec, strategy in zip(specs, built, strict=True):
        own = stored_params(strategy)
        namesakes = [stored_params(other) for other in unlabelled if type(other) is type(strategy)]
        telling = {k: v for k, v in own.items() if any(o[k] != v for o in namesakes)}
        label = str(spec.params.get("label") or "").strip() or spec_text(spec.name, telling)
        yield " ".join(label.split()), strategy


def stated_in_label(spec: Spec) -> dict[str, Any]:
    """The parameters of a label such as `cdrls3:censor=0.3`, and none for any other."""
    try:
        label = parse(spec.params["label"], "strategy")
    except InputError:
        return {}
    return label.params if label.name == spec.name else {}


def not_stating(spec: Spec, changing: Collection[str]) -> Spec:
    stated = stated_in_label(spec)
    kept = {key: value for key, value in stated.items() if key not in changing}
    return spec if kept == stated else spec.with_params({"label": spec_text(spec.name, kept)})


def doubts_about(spec: Spec, changing: Collection[str]) -> list[str]:
    """A label in the user's own words is left alone."""
    label = spec.params["label"]
    return [
        f"The label '{label}' states a value of {key}, which is not the one that ran."
        for key in changing
        if re.search(rf"\b{re.escape(key)}\s*=", label) and not stated_in_label(spec)
    ]
