"""A table from regressors by feature, node and slot, and observations by node and slot."""

import re
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from dbench import InputError
from dbench_files.tables.columns import Column, Table
from dbench_files.variables import Variable, described

_AXES = ("features", "nodes", "slots")
_RESPONSE_NAME = re.compile(r"[yd]|target|response|labels?|output", re.IGNORECASE)


def find_cube(variables: list[Variable], named: list[Variable]) -> tuple[Variable, Variable] | None:
    """The regressors and the observations, if the file holds its data in that way."""
    cubes = [each for each in variables if len(each.shape) == 3 and each.size]
    pairs = [
        (cube, matrix)
        for cube in cubes
        for matrix in variables
        if len(matrix.shape) == 2 and _orders(cube, matrix) and {cube, matrix} >= set(named)
    ]
    is_plain = not named and _has_response(variables)
    if not pairs and not is_plain:
        largest = sorted(variables, key=lambda each: each.size)[-1:]
        if odd := [each for each in named or largest if len(each.shape) > 2]:
            raise InputError(
                f"{described(odd)} has more than two axes. Regressors of three axes need a "
                f"response of nodes by slots, and the file holds {described(variables)}. To read "
                "other variables, name them with features= and response=."
            )
    if not pairs or is_plain:
        return None
    # A matrix of features by nodes, such as each node's truth, is smaller than the observations.
    most = max(matrix.size for _, matrix in pairs)
    pairs = [pair for pair in pairs if pair[1].size == most]
    if len(pairs) > 1:
        cube, matrix = max(pairs, key=lambda pair: bool(_RESPONSE_NAME.fullmatch(pair[1].name)))
        raise InputError(
            f"It holds {described(variables)}. Name the regressors and the observations, as in "
            f"features={cube.name},response={matrix.name}."
        )
    return pairs[0]


def _has_response(variables: list[Variable]) -> bool:
    """Whether a vector that is named like a response goes with a matrix, as y does with X."""
    lengths = {(max(each.shape),) for each in variables if len(each.shape) == 2}
    return any(v.shape in lengths and _RESPONSE_NAME.fullmatch(v.last_name) for v in variables)


def _orders(cube: Variable, matrix: Variable) -> list[tuple[int, ...]]:
    """The ways to call the cube's axes features, nodes and slots that agree with the matrix."""
    return [
        order
        for order in permutations(range(3))
        if sorted(cube.shape[axis] for axis in order[1:]) == sorted(matrix.shape)
    ]


def _in_words(order: Sequence[int]) -> str:
    return ",".join(_AXES[order.index(axis)] for axis in range(3))


def _settled_order(cube: Variable, matrix: Variable, axes: Sequence[str] | None) -> Sequence[int]:
    orders = _orders(cube, matrix)
    if axes:
        orders = [order for order in orders if _in_words(order) == ",".join(axes).lower()]
        if not orders:
            raise InputError(
                f"axes={','.join(axes)} does not fit {described([cube, matrix])}. Give features, "
                "nodes and slots in the order of the regressors' axes."
            )
        return orders[0]
    orders = [order for order in orders if cube.shape[order[1]] <= cube.shape[order[2]]]
    if len(orders) > 1:
        choices = " or ".join(f"axes={_in_words(order)}" for order in orders[:2])
        raise InputError(f"The axes of {described([cube])} cannot be told apart. Set {choices}.")
    return orders[0]


def table_from_cube(cube: Variable, matrix: Variable, axes: Sequence[str] | None) -> Table:
    order = _settled_order(cube, matrix, axes)
    regressors, observations = cube.dense().transpose(order), matrix.dense()
    if not {regressors.dtype.kind, observations.dtype.kind} <= set("biuf"):
        raise InputError(f"{described([cube, matrix])} must hold numbers.")
    features, nodes, slots = regressors.shape
    if len(observations) != nodes or (nodes == slots and order[1] > order[2]):
        observations = observations.T
    columns = [
        Column(f"{cube.last_name}{place}", part.astype(float).ravel(), cube.name)
        for place, part in enumerate(regressors, 1)
    ]
    response = Column(matrix.last_name, observations.astype(float).ravel(), matrix.name)
    columns += [response, Column("node", np.repeat(np.arange(nodes), slots))]
    note = f"Read '{cube.name}' as {features} features at {nodes:,} nodes over {slots:,} slots"
    note += "." if axes else f" (axes={_in_words(order)})."
    lines = np.tile(np.arange(slots) + 1, nodes)
    return Table(columns, lines, [note], line_word="slot", response=response, numbers_nodes=True)
