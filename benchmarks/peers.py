"""How soon general solvers come within 1% of the bound, and how soon our agents do.

python benchmarks/peers.py flights [--sizes small usual large] [--methods flight-sa HiGHS CP-SAT]
python benchmarks/peers.py terminal
"""

import argparse
import time
from functools import partial

import numpy as np
from delay_model import SOLVERS, core_model
from markdown_table import print_head, print_row

import flowreg
from flowreg._util.workers import Workers
from flowreg.core.bound import gain_bound
from flowreg.search.run import Run

NEAR = 0.01
THREADS = 2
SEEDS = range(5)
MARGIN = 1.0  # the least with which annealing on the core problem clears the target comfortably
DAYS = {
    "small": partial(flowreg.synthetic_day, 3_000, 120, seed=1),
    "usual": partial(flowreg.load_scenario, "us-2001-06-08"),
    "large": partial(flowreg.synthetic_day, 60_000, 2_400, seed=1),
}
INSTANCES = {"small": "malpensa-60-m2-1", "usual": "malpensa-180-m2-2", "large": "malpensa-180-closed-m2-2"}


def annealing(size: str, target: float, limit: float) -> tuple[float, float, float]:
    """It cools over its budget, so the budget grows until every seed gets there."""
    day, seconds = DAYS[size](), 0.01
    flowreg.solve(day, "flight-sa", seconds=0.1, threads=THREADS)
    while True:
        started, busy = time.perf_counter(), time.process_time()
        runs = [flowreg.solve(day, "flight-sa", seconds=seconds, seed=s, threads=THREADS) for s in SEEDS]
        cores = (time.process_time() - busy) / (time.perf_counter() - started)
        worst = min(run.gain for run in runs)
        if worst >= target or seconds >= limit:
            return max(run.seconds for run in runs), worst, cores
        seconds = min(1.25 * seconds, limit)


def solving(solver: str, size: str, target: float, limit: float) -> tuple[float, float, float]:
    """Neither the prices nor building the model is charged. The gain is scored by flowreg."""
    day = DAYS[size]()
    model = core_model(day, MARGIN)
    started, busy = time.perf_counter(), time.process_time()
    seconds, chosen = SOLVERS[solver](model, target, limit, THREADS)
    cores = (time.process_time() - busy) / (time.perf_counter() - started)
    delays = dict(zip(day.flights.id.tolist(), model.delays(chosen).tolist(), strict=True))
    return seconds, flowreg.score(day, flowreg.Plan(delays=delays)).gain, cores


def flights(arguments: argparse.Namespace) -> None:
    print_head("Day", "Method", "Seconds", "Share of the bound then", "Cores busy")
    for size in arguments.sizes:
        bound = gain_bound(DAYS[size]()).max_gain
        target = (1 - NEAR) * bound
        for method in arguments.methods:
            job = annealing if method == "flight-sa" else partial(solving, method)
            with Workers(1) as process:  # OR-Tools holds a HiGHS of its own, which clashes with highspy's
                ((seconds, gain, cores),) = process.map([partial(job, size, target, arguments.seconds)])
            taken = f"{seconds:.3g}" if gain >= target else f"not in {seconds:.0f}"
            print_row(size, method, taken, f"{gain / bound:.2%}", f"{cores:.1f}")


def seconds_to_reach(agent: flowreg.Agent, instance: str, target: float, limit: float, seed: int) -> float:
    """Infinite if the maximum delay never falls to `target`."""
    env = agent.make_env(instance)
    env.reset(seed=seed)
    wanted = env.solution.max_delay - target

    def stop_there(run: Run) -> None:
        run.interrupted |= run.trace[-1].gain >= wanted

    trace = agent.solve(env, flowreg.Budget(limit), seed, stop_there).trace
    return next((point.seconds for point in trace if point.gain >= wanted), np.inf)


def terminal(arguments: argparse.Namespace) -> None:
    print_head("Instance", "Optimum (s)", "Method", "Seconds: median", "longest")
    methods = {
        "`vnts`": flowreg.make_agent("vnts"),
        "CP-SAT": flowreg.make_agent("exact", warm_start=0, workers=THREADS),
    }
    for size in arguments.sizes:
        proof = flowreg.solve(INSTANCES[size], "exact", seconds=arguments.seconds)
        if proof.seconds >= arguments.seconds:
            raise SystemExit(f"The optimum of {INSTANCES[size]} was not proven in {arguments.seconds:g} s.")
        optimum = proof.score["max_delay"]
        for method, agent in methods.items():
            reach = partial(seconds_to_reach, agent, INSTANCES[size], (1 + NEAR) * optimum, arguments.seconds)
            times = [reach(seed) for seed in SEEDS[:3]]
            print_row(
                f"`{INSTANCES[size]}`", str(optimum), method, f"{np.median(times):.3g}", f"{max(times):.3g}"
            )


if __name__ == "__main__":
    parts = {"flights": flights, "terminal": terminal}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--sizes", nargs="+", choices=DAYS, default=list(DAYS))
    parser.add_argument(
        "--methods", nargs="+", choices=["flight-sa", *SOLVERS], default=["flight-sa", *SOLVERS]
    )
    parser.add_argument("--seconds", type=float, default=600, help="after which a method is given up")
    given = parser.parse_args()
    parts[given.part](given)
