"""Time for each node and slot, on one core, against other implementations.

dbench's times are those of a whole `dbench.run` call: the graph, the data, the meters, the
bootstrap and the result's frames. The others get their data ready-made and score nothing, but for
the second C loop.
"""

from collections.abc import Callable
from functools import partial

from timing import machine, on_one_core, side_by_side

NODES, SLOTS, RUNS, FUSED_RUNS = 15, 500, 1000, 64


def main() -> None:
    on_one_core()
    import rivals

    import dbench

    run = partial(dbench.run, out=None, cache=False, progress=False)
    run(runs=3 * RUNS)  # long enough to compile the kernels
    edges = run(strategies="dlms", runs=1).manifest["graph"]["edges"]
    work: dict[str, tuple[Callable[[], object], int]] = {
        name: (partial(run, strategies=name, runs=RUNS), RUNS)
        for name in ("drls", "cdrls3", "dlms")
    }
    work["padasip"] = (rivals.padasip_rls(NODES), 1)
    work["decent-bench"] = (rivals.decent_bench_atc(edges, NODES), 1)
    work["C, step alone"] = (rivals.fused_drls(edges, NODES, FUSED_RUNS), FUSED_RUNS)
    work["C, with data"] = (rivals.fused_drls_with_data(edges, NODES, FUSED_RUNS), FUSED_RUNS)
    seconds = side_by_side({name: function for name, (function, _) in work.items()}, repeats=9)
    each = {name: 1e9 * seconds[name] / (NODES * SLOTS * runs) for name, (_, runs) in work.items()}

    print(machine())
    for name, nanoseconds in each.items():
        print(f"{name:14}{nanoseconds:10,.1f} ns for each node and slot")
    for slower, faster in [
        ("padasip", "drls"),
        ("cdrls3", "drls"),
        ("decent-bench", "dlms"),
        ("drls", "C, step alone"),
        ("drls", "C, with data"),
    ]:
        print(f"{slower} / {faster}: {each[slower] / each[faster]:.3g}")


if __name__ == "__main__":
    main()
