"""Tables and graphs from named arrays. Where several arrays could be meant, it asks."""

import contextlib
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa

from dbench import Array, InputError
from dbench_files.cells import counting
from dbench_files.errors import (
    MAX_NODES,
    UnclearGraphError,
    UnreadableError,
    check_cells,
    check_graph,
    either,
)
from dbench_files.graph import (
    LATITUDE_NAME,
    StoredGraph,
    axis_called,
    graph_from_matrix,
    holds_distances,
)
from dbench_files.graph_rows import graph_from_columns
from dbench_files.options import ReadOptions
from dbench_files.table import Column, Table
from dbench_files.variables import Variable, described, find_variable, with_structs_opened

_AXES = ("features", "nodes", "slots")
_RESPONSE_NAME = re.compile(r"[yd]|target|response|labels?|output", re.IGNORECASE)
_COORDINATES_NAME = re.compile(r".*(coord|pos|loc).*|xyz?", re.IGNORECASE)
_ADJACENCY_NAME = re.compile(r"[AW][0-9]*|(?i:adj.*)")


def table_from_variables(variables: list[Variable], options: ReadOptions) -> Table:
    """Matrices come first, then vectors, so that with X and y the last column is y."""
    variables = with_structs_opened(
        variables,
        [*options.named, *options.aside],
        lambda found: options.only_named or _has_response(found),
    )
    aside = [find_variable(variables, name) for name in options.aside]
    variables = [each for each in variables if each not in aside]
    asked = [_asked_for(variables, name) for name in options.named]
    named = list(dict.fromkeys(filter(None, asked)))
    for variable in named:
        if not variable.dense().size or len(variable.shape) not in (1, 2, 3):
            raise InputError(f"{described([variable])} is no vector, matrix or array of 3 axes.")
    if (named or not _has_response(variables)) and (cube := _find_cube(variables, named)):
        return _table_from_cube(*cube, options.order_of_axes)
    usable = [each for each in variables if len(each.shape) in (1, 2) and each.size]
    if not usable:
        for variable in variables:
            variable.dense()  # says why, if it is one that cannot be read
        raise UnreadableError(f"It holds no vector or matrix, only {described(variables)}.")
    usable = usable if named else _outermost(usable)
    fitting = [each for each in usable if not named or max(named[0].shape) in each.shape]
    matrices = [each for each in named if len(each.shape) == 2]
    lead = max(matrices or fitting, key=lambda each: (max(each.shape), each.size))
    if options.expects_ids and len(lead.shape) == 2:
        rows, chosen = _sensors(lead, usable, named, options.order_of_axes)
    else:
        rows, chosen = _regression(usable, named, options.expects_ids)
    if any(rows not in each.shape for each in named):
        raise InputError(f"{described(named)} differ in their rows.")
    if options.only_named and all(asked):
        chosen = [each for each in chosen if each in named or each.last_name.lower() == "node"]
    check_cells(sum(each.size for each in chosen))
    table = Table([], np.arange(rows) + 1, line_word="row")
    namesakes = Counter(each.last_name for each in chosen)
    for variable in sorted(chosen, key=lambda each: -len(each.shape)):
        name = variable.name if namesakes[variable.last_name] > 1 else variable.last_name
        array = variable.dense()
        if array.ndim == 1:
            table.columns.append(Column(name, _cells(array), variable.name))
            continue
        if len(array) != rows or (
            array.shape[1] == rows and options.order_of_axes == "nodes,slots"
        ):
            array = array.T
            table.notes.append(f"Read '{variable.name}' with its columns as rows.")
        table.columns += [
            Column(f"{name}{i}", _cells(c), variable.name) for i, c in enumerate(array.T, 1)
        ]
    table.has_names = all(len(each.shape) == 1 for each in chosen)
    if others := [each for each in variables if each not in chosen]:
        table.notes.append(f"Left aside: {described(others)}.")
    return table


def _asked_for(variables: list[Variable], name: str) -> Variable | None:
    """The variable of that name, or the matrix of which X2 is a column."""
    if found := find_variable(variables, name):
        return found
    stems = [name[:end] for end in range(len(name) - 1, 0, -1) if name[end:].isdigit()]
    matrices = [each for each in variables if len(each.shape) > 1]
    found = next(filter(None, (find_variable(matrices, stem) for stem in stems)), None)
    # A number is a column's place, and an array of three axes makes a node column of its own.
    if found is None and not re.fullmatch("[0-9]+|node", name):
        raise InputError(f"It has no variable '{name}', only {described(variables)}.")
    return found


def _outermost(usable: list[Variable]) -> list[Variable]:
    """A struct beside the data usually holds settings or results."""
    plain = [each for each in usable if not each.is_nested]
    longest = max(max(each.shape) for each in usable)
    columns = sum(each.size // longest for each in plain if longest in each.shape)
    return plain if columns > 1 or _has_response(plain) else usable


def _regression(
    usable: list[Variable], named: list[Variable], is_series: bool
) -> tuple[int, list[Variable]]:
    """The number of rows, which is a matrix's longer side, and the arrays that have so many."""
    rows = max(max(each.shape) for each in named[:1] or usable)
    chosen = [each for each in usable if rows in each.shape]
    matrices = sorted((v for v in usable if len(v.shape) == 2), key=lambda v: -v.size)
    is_alone = sum(each.size for each in chosen) == rows and len(usable) > 1 and not is_series
    differ = is_alone or any(v not in chosen and 2 * max(v.shape) > rows for v in usable)
    sizes = [each.size for each in matrices if each in chosen]
    if not named and (differ or len(set(sizes)) < len(sizes)):
        vectors = [each for each in usable if len(each.shape) == 1]
        pairs = [
            f"{m.name},response={v.name}"
            for m in matrices
            for v in vectors
            if v.size == max(m.shape)
        ]
        advice = either("features", pairs) or "features= and response="
        raise InputError(
            f"Its arrays {'differ in their rows' if differ else 'could make several tables'}: "
            f"{described(usable)}. Name those to read with {'columns=' if is_series else advice}."
        )
    return rows, chosen


def _sensors(
    lead: Variable, usable: list[Variable], named: list[Variable], axes: str
) -> tuple[int, list[Variable]]:
    """The number of slots in a matrix of readings, and the arrays that run over them."""
    if axes not in ("", "slots,nodes", "nodes,slots"):
        raise InputError(
            f"axes={axes} does not fit {described([lead])}. Give slots,nodes or nodes,slots."
        )
    lengths = [each.size for each in named if len(each.shape) == 1 and each.size in lead.shape]
    if not axes and not lengths and _could_be_turned(lead, usable):
        raise InputError(
            f"Either axis of {described([lead])} could be the time. If each row is a sensor, set "
            "axes=nodes,slots; if each column is, set axes=slots,nodes."
        )
    slots = lead.shape[axes == "nodes,slots"] if axes else [*lengths, max(lead.shape)][0]
    nodes = lead.size // slots
    about_nodes = [{nodes}, {nodes, 2}, {nodes, 3}]
    rivals = [
        each
        for each in usable
        if len(each.shape) == 2
        and each is not lead
        and (
            each.size == lead.size
            if axes
            else 2 * max(each.shape) > slots and {*each.shape} not in about_nodes
        )
    ]
    if rivals and not named:
        names = [each.name for each in (lead, *rivals)]
        raise InputError(f"It holds {described([lead, *rivals])}. Set {either('columns', names)}.")
    return slots, [
        v for v in usable if v.shape == (slots,) or v is lead or (v in named and slots in v.shape)
    ]


def _could_be_turned(lead: Variable, usable: list[Variable]) -> bool:
    """Whether anything speaks against the usual case, in which the slots outnumber the sensors."""
    short, long = sorted(lead.shape)
    if short < 8 or long > 30 * short or lead.value.dtype.kind not in "iuf":
        return False
    corner = lead.dense()[:500, :500].astype(float)
    # The size of a step beside the spread: near 1 among sensors, and far less along time.
    with warnings.catch_warnings(action="ignore"):
        along, across = (
            np.nanmedian(np.nanmean(np.diff(corner, axis=i) ** 2, i) / np.nanvar(corner, i)) / 2
            for i in ((0, 1) if lead.shape[0] == long else (1, 0))
        )
    # Coordinates and adjacency matrices have a row for each sensor, and a clock one for each slot.
    others = [each for each in usable if each.size != lead.size]
    places = [
        v
        for v in others
        if len(v.shape) == 2
        or _COORDINATES_NAME.fullmatch(v.last_name)
        or LATITUDE_NAME.fullmatch(v.last_name)
    ]
    has_hint = any(long in v.shape if v in places else v.size == short > long / 2 for v in others)
    return bool((across < along / 2 and along > 0.5) or (has_hint and not along < across / 2))


def _cells(vector: Array) -> Any:
    if vector.dtype.kind in "iu":  # as floats, long labels would run together
        return vector.astype(vector.dtype.newbyteorder("="))
    if vector.dtype.kind in "bf":
        return vector.astype(float)
    return pa.array(
        [c.decode(errors="replace") if isinstance(c, bytes) else str(c) for c in vector]
    )


def _find_cube(
    variables: list[Variable], named: list[Variable]
) -> tuple[Variable, Variable] | None:
    """The regressors and the observations, if the file holds its data in that way."""
    cubes = [each for each in variables if len(each.shape) == 3 and each.size]
    pairs = [
        (cube, matrix)
        for cube in cubes
        for matrix in variables
        if len(matrix.shape) == 2 and _orders(cube, matrix) and {cube, matrix} >= set(named)
    ]
    largest = sorted(variables, key=lambda each: each.size)[-1:]
    if not pairs and (odd := [each for each in named or largest if len(each.shape) > 2]):
        raise InputError(
            f"{described(odd)} has more than two axes. Regressors of three axes need a "
            f"response of nodes by slots, and the file holds {described(variables)}. To read "
            "other variables, name them with features= and response=."
        )
    # A matrix of features by nodes, such as each node's truth, is smaller than the observations.
    most = max((matrix.size for _, matrix in pairs), default=0)
    pairs = [pair for pair in pairs if pair[1].size == most]
    if len(pairs) > 1:
        pairs.sort(key=lambda pair: not _RESPONSE_NAME.fullmatch(pair[1].name))
        settings = [f"{cube.name},response={matrix.name}" for cube, matrix in pairs]
        raise InputError(
            f"It holds {described(variables)}. Name the regressors and the observations with "
            f"{either('features', settings)}."
        )
    return pairs[0] if pairs else None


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


def _table_from_cube(cube: Variable, matrix: Variable, axes: str) -> Table:
    """From regressors by feature, node and slot, and observations by node and slot."""
    orders = {
        ",".join(_AXES[order.index(axis)] for axis in range(3)): order
        for order in _orders(cube, matrix)
    }
    likely = [
        name
        for name, (_, nodes, slots) in orders.items()
        if (name == axes if axes else cube.shape[nodes] <= cube.shape[slots])
    ]
    if len(likely) != 1:
        fault = f"axes={axes} does not fit" if axes else "The axes cannot be told apart in"
        raise InputError(
            f"{fault} {described([cube, matrix])}. Set {either('axes', likely or list(orders))}."
        )
    order = orders[likely[0]]
    regressors, observations = cube.numbers().transpose(order), matrix.numbers()
    features, nodes, slots = regressors.shape
    if len(observations) != nodes or (nodes == slots and order[1] > order[2]):
        observations = observations.T
    columns = [
        Column(f"{cube.last_name}{place}", part.ravel(), cube.name)
        for place, part in enumerate(regressors, 1)
    ]
    response = Column(matrix.last_name, observations.ravel(), matrix.name)
    columns += [response, Column("node", np.repeat(np.arange(nodes), slots))]
    note = (
        f"Read '{cube.name}' as {features} features at {nodes:,} nodes over {slots:,} slots "
        f"(axes={likely[0]})."
    )
    lines = np.tile(np.arange(slots) + 1, nodes)
    return Table(columns, lines, [note], line_word="slot", response=response, numbers_nodes=True)


def graph_from_variables(
    variables: list[Variable], options: ReadOptions, first_node: int
) -> StoredGraph:
    """An adjacency matrix with its coordinates, coordinates alone, or rows of numbers."""
    names = [options.variable] if options.variable else []
    variables = with_structs_opened(
        variables,
        names,
        lambda found: not options.has_radius and bool(names or any(map(_is_square, found))),
    )
    matrices = [each for each in variables if len(each.shape) == 2 and each.size]
    elements = [part for each in variables for part in _elements(each)]
    if names:
        named = find_variable(variables, *names) or find_variable(elements, *names)
        if named is None or named.value.ndim < 2 or named not in (*matrices, *elements):
            raise InputError(
                f"It has no matrix '{options.variable}', only {described([*variables, *elements])}."
            )
        return _graph_in(named, variables, options, first_node)
    if (
        options.wants_positions
        and len(matrices) != 1
        and (graph := _positions_alone(variables, first_node))
    ):
        return graph
    squares = [each for each in matrices if options.allows_matrix and _is_square(each)]
    likely = squares if squares and not options.has_radius else matrices
    if len(likely) == 1 and not _has_rival(likely[0], variables, elements):
        return _graph_in(likely[0], variables, options, first_node)
    _ask_for_variable([*matrices, *elements], variables, options)


def _ask_for_variable(
    candidates: list[Variable], variables: list[Variable], options: ReadOptions
) -> NoReturn:
    """Each candidate is tried as it is, and then as a list of edges with further columns."""
    names = _ADJACENCY_NAME, _COORDINATES_NAME
    candidates.sort(
        key=lambda v: ([not n.fullmatch(v.last_name) for n in names], not _is_square(v), -v.size)
    )
    working, trial = [], replace(options, only_start=True)
    for each in candidates[:12]:
        try:
            _graph_in(each, variables, trial, 0)
            working.append(each.name)
        except InputError:
            with contextlib.suppress(InputError):
                graph = _from_rows(each, replace(trial, columns=("1", "2")))
                if graph.pairs is not None and all(map(str.isdigit, graph.labels)):
                    working.append(f"{each.name},columns=1,2")
    held = described([*variables, *(v for v in candidates if v not in variables)])
    if not working:
        wanted = "coordinates or distances" if options.has_radius else "a graph"
        raise UnreadableError(f"It holds {held}, and no matrix that plainly gives {wanted}.")
    is_graph = _is_square(first := candidates[0]) and first.size == max(v.size for v in candidates)
    raise (UnclearGraphError if is_graph else InputError)(
        f"It holds {held}. Choose the graph with {either('variable', working)}."
    )


def _is_square(variable: Variable) -> bool:
    return len(variable.shape) == 2 and variable.shape[0] == variable.shape[1]


def _elements(variable: Variable) -> Iterator[Variable]:
    """The matrices that a cell array or a struct array holds, one by one."""
    for part in variable.parts:
        if len(part.shape) == 2 and part.size and part.shape != variable.shape:
            yield part
        yield from _elements(part)


def _has_rival(matrix: Variable, variables: list[Variable], elements: list[Variable]) -> bool:
    """Whether the likeliest matrix might be something else, such as the colours of a plot."""
    if _ADJACENCY_NAME.fullmatch(matrix.last_name):
        return False
    squares = [each for each in elements if _is_square(each)]
    if not _is_square(matrix) or any(each.size >= matrix.size for each in squares):
        return bool(squares)
    nodes = matrix.shape[0]
    others = [v for v in variables if len(v.shape) > 1 and v is not matrix]
    if matrix.is_sparse or all(nodes in v.shape and (nodes > 3 or v.size < 10) for v in others):
        return False
    is_link = matrix.dense() != 0
    return bool(is_link.all() or (nodes <= 3 and (is_link != is_link.T).any()))


def _graph_in(
    matrix: Variable, variables: list[Variable], options: ReadOptions, first_node: int
) -> StoredGraph:
    nodes, others = max(matrix.shape), [each for each in variables if each is not matrix]
    is_square = _is_square(matrix) and options.allows_matrix
    if options.wants_positions and not options.columns:
        is_narrow = min(matrix.shape) <= 4 and not matrix.is_sparse
        if is_narrow and any(each.shape == (nodes, nodes) for each in others):
            others = [matrix]  # coordinates alone, since the nodes are the square's
        if (not is_narrow or others == [matrix]) and (
            graph := _positions_alone(others, first_node, nodes)
        ):
            return graph
        is_square = is_square and not matrix.is_sparse and holds_distances(matrix.numbers())
        if not is_square and not is_narrow:
            raise InputError(
                "radius= needs a matrix of coordinates or of distances, which variable= names, or "
                f"vectors x and y. It holds {described(variables)}."
            )
    elif options.format == "auto" and nodes <= 3 and not matrix.is_sparse:
        # Alone, it could as well be two or three edges.
        is_square = is_square and any(len(each.shape) == 2 or each.parts for each in others)
    if not is_square:
        return _from_rows(matrix, options)
    check_graph(nodes)
    graph = graph_from_matrix(
        counting(first_node, nodes), matrix.value if matrix.is_sparse else matrix.dense()
    )
    if others:
        graph.notes.insert(0, f"Took the variable '{matrix.name}'.")
    _place(graph, others)
    graph.could_be_table |= any(each.size > matrix.size for each in others)
    return graph


def _positions_alone(
    variables: list[Variable], first_node: int, nodes: int = 0
) -> StoredGraph | None:
    """If the variables clearly hold the coordinates of so many nodes, or of any number."""
    lengths = {max(each.shape) for each in variables if len(each.shape) in (1, 2) and each.size}
    named = {
        max(v.shape) for v in variables if v.shape and _COORDINATES_NAME.fullmatch(v.last_name)
    }
    counts = [nodes] if nodes else sorted(lengths, key=lambda n: (n not in named, -n))
    graphs = (StoredGraph(counting(first_node, n), None, []) for n in counts if n <= MAX_NODES)
    return next((graph for graph in graphs if _place(graph, variables)), None)


def _place(graph: StoredGraph, variables: list[Variable]) -> bool:
    """Give the nodes their positions, if the variables clearly hold some."""
    nodes = len(graph.labels)
    vectors = {each.last_name.lower(): each for each in variables if each.shape == (nodes,)}
    degrees = [
        v for axis in ("lat", "lon") for name, v in vectors.items() if axis_called(name) == axis
    ]
    shapes = {(nodes, 2), (nodes, 3), (2, nodes), (3, nodes)}
    found = [each for each in variables if each.shape in shapes]
    found = [each for each in found if _COORDINATES_NAME.fullmatch(each.last_name)] or found
    if len(found) != 1:
        has_axes = {"x", "y"} <= vectors.keys()
        found = [vectors[axis] for axis in "xyz" if axis in vectors] if has_axes else degrees
    try:
        parts: list[Array] = [each.dense().astype(float) for each in found]
        positions = np.column_stack([part if len(part) == nodes else part.T for part in parts])
    except ValueError:  # nothing, text or complex numbers, and so no coordinates after all
        return False
    if not np.isfinite(positions).all() or positions.shape[1] not in (2, 3):
        return False
    graph.positions, graph.in_degrees = positions, found is degrees
    graph.notes.append(f"Positions: {described(found)}.")
    return True


def _from_rows(variable: Variable, options: ReadOptions) -> StoredGraph:
    (rows, columns), is_open = variable.shape, options.format == "auto" and not options.columns
    # A text for each cell of a large matrix of data would take long, and show nothing new.
    if min(rows, columns) > 4 and (
        variable.is_sparse or (is_open and columns > 40 and abs(rows - columns) > 1)
    ):
        raise InputError(f"The matrix {described([variable])} is not square.")
    matrix = variable.dense()
    if len(matrix) <= 3 < matrix.shape[1] and not options.columns:  # a column for each link or node
        matrix = matrix.T
    matrix = matrix.astype(np.uint8) if matrix.dtype == bool else matrix
    return graph_from_columns([], list(matrix.T), options)
