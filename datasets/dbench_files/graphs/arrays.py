"""A graph from named arrays: an adjacency matrix with its coordinates, or rows of numbers."""

import re

import numpy as np

from dbench import Array, InputError
from dbench_files.graphs.headings import LATITUDE_NAME, LONGITUDE_NAME
from dbench_files.graphs.links import Links, UnclearGraphError, links_from_matrix
from dbench_files.graphs.rows import links_from_rows
from dbench_files.limits import check_graph
from dbench_files.options import ReadOptions
from dbench_files.text.cells import cell_text
from dbench_files.text.dialect import Row
from dbench_files.variables import Variable, called, described

_COORDINATES_NAME = re.compile(r".*(coord|pos|loc).*|xyz?", re.IGNORECASE)
_ADJACENCY_NAME = re.compile(r"[AW]|(?i:adj.*)")


def links_from_variables(variables: list[Variable], options: ReadOptions, first_node: int) -> Links:
    matrices = [each for each in variables if len(each.shape) == 2 and each.size]
    named = None
    if options.variable is not None:
        named = called(variables, options.variable)
        if named is None or named.value.ndim < 2 or named not in matrices:
            raise InputError(f"It has no matrix '{options.variable}', only {described(variables)}.")
    squares = [each for each in ([named] if named else matrices) if len(set(each.shape)) == 1]
    if options.content == "positions":
        return _from_positions(variables, named or _only(matrices), options, first_node)
    if squares and options.content != "edges" and not options.columns:
        return _from_square(squares, variables, options, first_node)
    return _from_rows(named or _only(matrices) or _ask(matrices, variables), options)


def _only(matrices: list[Variable]) -> Variable | None:
    return matrices[0] if len(matrices) == 1 else None


def _ask(candidates: list[Variable], variables: list[Variable]) -> Variable:
    if not candidates:
        raise InputError(f"It holds no matrix, only {described(variables) or 'nothing'}.")
    likely = max(candidates, key=lambda v: (bool(_ADJACENCY_NAME.fullmatch(v.last_name)), v.size))
    is_graph = len(set(likely.shape)) == 1 and likely.size == max(v.size for v in variables)
    raise (UnclearGraphError if is_graph else InputError)(
        f"It holds {described(candidates)}. Choose one, as in variable={likely.name}."
    )


def _from_square(
    squares: list[Variable], variables: list[Variable], options: ReadOptions, first_node: int
) -> Links:
    square = _only(squares) or _ask(squares, variables)
    nodes = square.shape[0]
    is_alone = sum(len(each.shape) == 2 for each in variables) == 1
    if nodes <= 3 and is_alone and not square.is_sparse and options.content == "auto":
        return _from_rows(square, options)  # which could as well be two or three edges
    check_graph(nodes)
    matrix = square.value if square.is_sparse else square.dense()
    links = links_from_matrix(_numbered(nodes, first_node), matrix)
    if len(variables) > 1:
        links.notes.insert(0, f"Took the variable '{square.name}'.")
    _place(links, [each for each in variables if each is not square])
    links.could_be_table |= any(each.size > square.size for each in variables)
    return links


def _from_positions(
    variables: list[Variable], matrix: Variable | None, options: ReadOptions, first_node: int
) -> Links:
    """The coordinates that stand beside an adjacency matrix, or else the one matrix's rows."""
    lengths = {max(each.shape) for each in variables if len(each.shape) in (1, 2) and each.size}
    if matrix is not None and min(matrix.shape) <= 4 and not matrix.is_sparse:
        if len(variables) == 1 or options.columns or not _is_beside_a_square(matrix, variables):
            return _from_rows(matrix, options)
        variables, lengths = [matrix], {max(matrix.shape)}
    elif matrix is not None:
        lengths = {matrix.shape[0]}
    for nodes in sorted(lengths, reverse=True):
        check_graph(nodes)
        links = Links(_numbered(nodes, first_node), None, [])
        if _place(links, variables):
            return links
    if matrix is not None and options.columns:
        return _from_rows(matrix, options)
    raise InputError(
        "radius= needs one matrix of coordinates, which variable= names, or vectors x and y. "
        f"It holds {described(variables)}."
    )


def _is_beside_a_square(matrix: Variable, variables: list[Variable]) -> bool:
    return any(each.shape == (max(matrix.shape),) * 2 for each in variables if each is not matrix)


def _numbered(nodes: int, first: int) -> list[str]:
    return [str(first + place) for place in range(nodes)]


def _place(links: Links, variables: list[Variable]) -> bool:
    """Give the nodes their positions, if the variables clearly hold some."""
    nodes = len(links.labels)
    vectors = {each.last_name.lower(): each for each in variables if each.shape == (nodes,)}
    degrees = [
        vectors[name]
        for pattern in (LATITUDE_NAME, LONGITUDE_NAME)
        for name in vectors
        if pattern.fullmatch(name)
    ]
    shapes = {(nodes, 2), (nodes, 3), (2, nodes), (3, nodes)}
    found = [each for each in variables if each.shape in shapes]
    found = [each for each in found if _COORDINATES_NAME.fullmatch(each.last_name)] or found
    if len(found) != 1:
        has_axes = {"x", "y"} <= vectors.keys()
        found = [vectors[axis] for axis in "xyz" if axis in vectors] if has_axes else degrees
        if len(found) < 2:
            return False
    try:
        parts: list[Array] = [each.dense().astype(float) for each in found]
    except ValueError:  # text or complex numbers, and so no coordinates after all
        return False
    positions = np.column_stack([part if len(part) == nodes else part.T for part in parts])
    if not np.isfinite(positions).all() or positions.shape[1] > 3:
        return False
    links.positions, links.in_degrees = positions, found is degrees
    links.notes.append(f"Positions: {described(found)}.")
    return True


def _from_rows(variable: Variable, options: ReadOptions) -> Links:
    if variable.is_sparse and min(variable.shape) > 4:
        raise InputError(f"The sparse matrix {described([variable])} is not square.")
    matrix = variable.dense()
    if len(matrix) <= 3 < matrix.shape[1] and not options.columns:  # a column for each link or node
        matrix = matrix.T
    matrix = matrix.astype(np.uint8) if matrix.dtype == bool else matrix
    rows = enumerate(matrix[: options.most_rows].tolist(), 1)
    return links_from_rows([Row(line, list(map(cell_text, row))) for line, row in rows], options)
