"""The numbers of `sequences`, made for all runs side by side and so in the layout that is needed.

The algorithms are those that NumPy uses: M. O'Neill's seed sequence, C. Doty-Humphrey's SFC64, and
the ziggurat of G. Marsaglia and W. W. Tsang, whose tables Numba ships.
"""

import numba
import numpy as np
from numba import types
from numba.np.random import _constants as ziggurat

from dbench._arrays import Array
from dbench._plugins.sequences import Method, Sequences
from dbench._simulation.compiling import compiled
from dbench._simulation.numba_types import given

_STATE = types.Array(types.uint64, 2, "C")  # (3 words and a counter, runs)
_WORD = np.uint64
# Indexed by a word's last nine bits: eight choose the layer, and one the sign.
_WIDTH = np.concatenate([ziggurat.wi_double, -ziggurat.wi_double])
_INSIDE = np.tile(ziggurat.ki_double.astype(np.int64), 2)
_HEIGHT, _TAIL, _PER_TAIL = ziggurat.fi_double, ziggurat.ziggurat_nor_r, ziggurat.ziggurat_nor_inv_r
_ONE = np.float64(1).view(_WORD)
_TILE = 128


class CompiledSequences(Sequences):
    def __init__(self, root: np.random.SeedSequence, runs: range, method: Method) -> None:
        self._state = _seeded(root, runs)
        self._draw = _uniform if method == "random" else _normal
        _uniform(self._state, 12)  # SFC64 throws its first outputs away

    def draw(self, count: int) -> Array:
        return self._draw(self._state, count)

    @staticmethod
    def colour(matrix: Array, vectors: Array) -> Array:
        return _colour(matrix, vectors)


def agrees_with_numpy() -> bool:
    """NumPy may change its algorithms, and another compiler may round the tail differently."""
    root, runs = np.random.SeedSequence(1, spawn_key=(2,)), range(2)
    methods: tuple[Method, ...] = ("random", "standard_normal")
    for method in methods:
        theirs, ours = Sequences(root, runs, method), CompiledSequences(root, runs, method)
        if not np.array_equal(theirs.draw(50_000), ours.draw(50_000)):
            return False
    return True


def _seeded(root: np.random.SeedSequence, runs: range) -> Array:
    """A run's number is the last word of its key, so its pool is the root's with that mixed in."""
    seed_words = max(4, -(-int(root.entropy).bit_length() // 32))  # type: ignore[arg-type]
    hashed_before = 4 * (seed_words + len(root.spawn_key))
    numbers = np.array(runs, dtype=np.uint32)
    keys = _hashed(np.tile(numbers, (4, 1)), 0x43B0D7E5, 0x931E8875, hashed_before)
    pool = 0xCA01F9DD * np.array(root.pool, dtype=np.uint32)[:, None] - 0x4973F715 * keys
    pool ^= pool >> 16
    halves = _hashed(pool[[0, 1, 2, 3, 0, 1]], 0x8B51F9DD, 0x58F38DED, 0).astype(_WORD)
    return np.vstack([halves[::2] | halves[1::2] << 32, np.ones(len(runs), _WORD)])


def _hashed(rows: Array, first: int, factor: int, skipped: int) -> Array:
    powers = range(skipped, skipped + len(rows) + 1)
    salts = np.array([[first * pow(factor, n, 2**32) % 2**32] for n in powers], dtype=np.uint32)
    mixed: Array = (rows ^ salts[:-1]) * salts[1:]
    mixed ^= mixed >> 16
    return mixed


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _next_word(state: Array, run: int) -> np.uint64:
    a, b, c, counter = state[0, run], state[1, run], state[2, run], state[3, run]
    word: np.uint64 = a + b + counter
    state[0, run], state[1, run] = b ^ (b >> _WORD(11)), c + (c << _WORD(3))
    state[2, run], state[3, run] = (c << _WORD(24) | c >> _WORD(40)) + word, counter + _WORD(1)
    return word


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _next_uniform(state: Array, run: int) -> float:
    """The word's top 53 bits over 2⁵³. SIMD cannot convert them, so 52 become a float's own."""
    word = _next_word(state, run)
    from_one_to_two = _WORD(word >> _WORD(12) | _ONE).view(np.float64)
    return from_one_to_two - 1.0 + (2.0**-53 if word & _WORD(2**11) else 0.0)


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _point(word: np.uint64) -> tuple[float, bool]:
    """Where a word lands in the ziggurat, and whether that is certainly under the curve."""
    index, size = word & _WORD(511), np.int64(word >> _WORD(9)) & (2**52 - 1)
    return size * _WIDTH[index], size < _INSIDE[index]


@numba.njit  # type: ignore[untyped-decorator]
def _normal_from_edge(word: np.uint64, state: Array, run: int) -> float:
    while True:
        layer, (point, is_inside) = np.int64(word & _WORD(255)), _point(word)
        if is_inside:
            return float(point)
        while layer == 0:
            beyond = -_PER_TAIL * np.log1p(-_next_uniform(state, run))
            if -2 * np.log1p(-_next_uniform(state, run)) > beyond * beyond:
                return float(-(_TAIL + beyond) if word & _WORD(2**17) else _TAIL + beyond)
        rise = (_HEIGHT[layer - 1] - _HEIGHT[layer]) * _next_uniform(state, run)
        if rise + _HEIGHT[layer] < np.exp(-0.5 * point * point):
            return float(point)
        word = _next_word(state, run)


@compiled(_STATE, types.int64)
def _uniform(state: Array, count: int) -> Array:
    result = np.empty((count, state.shape[1]))
    for row in range(count):
        for run in range(state.shape[1]):
            result[row, run] = _next_uniform(state, run)
    return result


@compiled(_STATE, types.int64)
def _normal(state: Array, count: int) -> Array:
    runs = state.shape[1]
    result, words, at_edge = np.empty((count, runs)), np.empty(runs, _WORD), np.empty(runs, _WORD)
    for row in range(count):
        for run in range(runs):
            words[run] = _next_word(state, run)
        edges = _WORD(0)
        for run in range(runs):  # one in 70 is at an edge; listing them spares this loop a branch
            result[row, run], is_inside = _point(words[run])
            at_edge[edges] = run
            edges += _WORD(not is_inside)
        for edge in range(edges):
            late = at_edge[edge]
            result[row, late] = _normal_from_edge(words[late], state, late)
    return result


@compiled(given(2), given(3))
def _colour(matrix: Array, vectors: Array) -> Array:
    count, dim, cells = vectors.shape
    result, tile = np.empty(vectors.shape), np.zeros((dim + 3, _TILE))
    total, padded = np.empty(_TILE), np.zeros((dim, dim + 3))
    padded[:, :dim] = matrix  # so that each pass can add four terms
    for slot in range(count):
        for start in range(0, cells, _TILE):
            size = min(_TILE, cells - start)
            for j in range(dim):
                for cell in range(size):
                    tile[j, cell] = vectors[slot, j, _WORD(start + cell)]
            for i in range(dim):
                total[:] = 0.0
                for j in range(0, dim, 4):
                    a, b, c, d = padded[i, j], padded[i, j + 1], padded[i, j + 2], padded[i, j + 3]
                    for cell in range(size):
                        two = total[cell] + a * tile[j, cell] + b * tile[j + 1, cell]
                        total[cell] = two + c * tile[j + 2, cell] + d * tile[j + 3, cell]
                for cell in range(size):
                    result[slot, i, _WORD(start + cell)] = total[cell]
    return result
