"""Every built-in strategy on a star, against a ring with as many nodes and links."""

import time

import timing

NODES, SLOTS, RUNS = 3000, 20, 4


def main() -> None:
    timing.on_one_core()
    from dbench._simulation.engine import refusal, simulate
    from dbench._studies.options import set_up

    def seconds(topology: str, compiled: bool) -> dict[str, float]:
        options = {"strategies": "all", "topology": topology, "nodes": NODES, "slots": SLOTS}
        with set_up(None, options) as (experiment, planner, _):
            plan = planner.plan(experiment)
        found = {}
        for label, strategy in plan.strategies.items():
            if not refusal(plan.scenario, strategy):
                started = time.process_time()
                simulate(plan.scenario, [strategy], range(RUNS), compiled)
                found[label] = time.process_time() - started
        return found

    print(timing.machine())
    seconds("ring", compiled=True)  # which compiles the kernels
    for compiled in (False, True):
        star, ring = seconds("star", compiled), seconds("ring", compiled)
        print("With Numba" if compiled else "With NumPy")
        for label in sorted(star, key=lambda label: star[label] / ring[label]):
            print(
                f"{label:24}{star[label]:7.2f} s {star[label] / ring[label]:6.1f} times the ring's"
            )


if __name__ == "__main__":
    main()
