"""Fly `walls` with this controller and with MPCs that bind the state at samples only.

All have the same step, horizon and weights. They take turns, so the machine's noise falls on all.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np

from vertical_contract_ros.model.scenario import Scenario
from vertical_contract_ros.scenario import load_scenario
from vertical_contract_ros.simulation.loop import simulate

from .console import (
    Target,
    median_and_p99,
    parser,
    print_machine,
    print_table,
    print_targets,
    silence,
)
from .flight import Flight, Pilot, Timings, fly
from .overshoot import draw
from .product import Changes, Product
from .scenarios import build, lock_step

OURS, OURS_DAQP = "this, OSQP", "this, DAQP"
CHANGES = "this, changed plans"
DO_MPC, BY_HAND = "do-mpc", "OSQP by hand"


def contenders() -> dict[str, Callable[[Scenario], Pilot]]:
    """Return how to make each pilot. The peers are imported late, as they may be missing."""
    from .peers.with_cvxpy import CvxpyMpc
    from .peers.with_do_mpc import DoMpc
    from .peers.with_osqp import OsqpMpc
    from .peers.with_tinympc import TinyMpc

    return {
        OURS: Product,
        OURS_DAQP: partial(Product, solver="daqp"),
        CHANGES: Changes,
        DO_MPC: DoMpc,
        "cvxpy with OSQP": CvxpyMpc,
        BY_HAND: OsqpMpc,
        "TinyMPC": TinyMpc,
    }


def race(scenario: Scenario, rounds: int) -> tuple[dict[str, Flight], dict[str, Timings]]:
    """Return each contender's last flight, and its timings over all rounds."""
    pilots = contenders()
    flights, timings = {}, {name: Timings() for name in pilots}
    for _ in range(rounds):
        for name, make in pilots.items():
            with silence():  # TinyMPC reports every solve.
                flights[name] = fly(scenario, make(scenario), scenario.contract.duration)
            timings[name].add(flights[name])
    return flights, timings


def simulation_share(rounds: int) -> float:
    """Return the median time of `simulate walls`, planning and audit included, over real time."""
    shares = []
    for _ in range(rounds):
        began = perf_counter()
        record = simulate(load_scenario("walls")).record
        shares.append((perf_counter() - began) / record.end)
    return float(np.median(shares))


def main() -> int:
    """Run the benchmark."""
    options = parser(__doc__)
    options.add_argument("--plot", type=Path, metavar="PNG", help="draw do-mpc's worst overshoot")
    arguments = options.parse_args()
    print_machine("daqp", "do-mpc", "cvxpy", "tinympc")
    rounds = 1 if arguments.quick else 10
    scenario = build(lock_step("walls"))
    flights, timings = race(scenario, rounds)

    median = {name: timing.replan for name, timing in timings.items()}
    p99 = {name: median_and_p99(timing.replans)[1] for name, timing in timings.items()}
    cost = {name: flight.cost() for name, flight in flights.items()}
    print_table(
        f"A replan, over {rounds} x {scenario.contract.duration:g} s",
        ("", "median, ms", "p99, ms", "do-mpc / median", "median / by hand", "all planning, ms"),
        [
            (
                name,
                1e3 * median[name],
                1e3 * p99[name],
                median[DO_MPC] / median[name],
                median[name] / median[BY_HAND],
                None if name == CHANGES else 1e3 * timing.planning,
            )
            for name, timing in timings.items()
        ],
    )
    print_table(
        "The flight, judged at 10 kHz",
        ("", "cost", "cost / do-mpc", "excursion, mm", "over speed, mm/s", "replans", "faults"),
        [
            (
                name,
                cost[name],
                f"{cost[name] / cost[DO_MPC]:.3f}",
                1e3 * flight.excursion(("x", "y")),
                1e3 * flight.excursion(("vx", "vy")),
                len(flight.replan_seconds),
                flight.faults,
            )
            for name, flight in flights.items()
        ],
    )
    tick, slow_tick = median_and_p99(timings[OURS].others)
    print(f"\nA tick between replans: median {1e6 * tick:.1f} µs, p99 {1e6 * slow_tick:.1f} µs")
    if arguments.plot:
        draw(flights[DO_MPC], flights[OURS], arguments.plot)
    share = simulation_share(min(rounds, 3))
    print(f"simulate: {1 / share:.1f} times faster than real time")
    return print_targets(
        [
            Target("replan / do-mpc's", median[OURS] / median[DO_MPC], 0.1),
            Target("replan / that of OSQP by hand (stretch)", median[OURS] / median[BY_HAND], 1),
            Target("p99 of a replan / its median", p99[OURS] / median[OURS], 4),
            Target("cost / do-mpc's", cost[OURS] / cost[DO_MPC], 1.1),
            Target("excursion", flights[OURS].excursion(), 0),
            Target("ticks not certified", flights[OURS].faults, 0),
            Target("tick / do-mpc's replan", tick / median[DO_MPC], 0.01),
            Target("simulate / real time", share, 0.05),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
