"""The terminal-area agents against proven optima and against each other.

python benchmarks/terminal.py airland       needs FLOWREG_REFERENCE_DATA
python benchmarks/terminal.py hour
python benchmarks/terminal.py closure [--instances NAME ...] [--agents NAME ...] [--seconds S] [--seeds N]
python benchmarks/terminal.py horizons [--instances NAME ...] [--agents NAME ...]     on budgets of evaluations
python benchmarks/terminal.py speed

An agent is a name, perhaps with settings: vns,rolling=true,neighbourhoods=delayed
"""

import argparse
import logging
import time

import numpy as np
from markdown_table import print_head, print_row
from reference import AIRLAND_OPTIMA, reference_data

from flowreg.agents.base import Result
from flowreg.agents.registry import make_agent
from flowreg.cli.common import parse_pairs
from flowreg.envs.registry import make_env
from flowreg.search.run import Budget
from flowreg.terminal.exact import ExactSolver

HOUR = [f"malpensa-60-m{1 + number % 3}-{number + 1}" for number in range(20)]
CLOSURE = [f"malpensa-180-closed-m{number}-{number}" for number in (1, 2, 3)]
THREE_HOURS = [
    *(f"malpensa-180-m{number}-{number}" for number in (1, 2, 3)),
    *(f"malpensa-180-closed-m{1 + number % 3}-{number + 1}" for number in range(6)),
]
SCHEDULERS = ["fifo", "amcc", "amsp", "branch-and-bound"]
SEARCHES = ["route-tabu", "vns", "vnts"]


def solve(agent: str, instance: object, budget: Budget, seed: int, optimum: int = 0, **options) -> Result:
    """A rerouting search stops at the optimum, where that is known."""
    name, *pairs = agent.split(",")
    settings = parse_pairs(None, None, pairs)
    if name in SEARCHES and not settings.get("rolling"):
        settings["target"] = optimum
    planner = make_agent(name, **settings)
    return planner.solve(planner.make_env(instance, "TerminalReroute", **options), budget, seed)


def found_after(result: Result) -> float:
    return next((point.seconds for point in result.trace if point.gain >= result.gain), result.seconds)


def against_optima(
    cases: list[tuple[object, dict, int]], agents: list[str], seconds: float, seeds: int
) -> None:
    print(f"Mean optimum {np.mean([optimum for *_, optimum in cases]):.1f}")
    print("| Agent | Mean maximum delay | Optimal | Seconds to its best: median | longest |")
    for agent in agents:
        runs = [
            (solve(agent, instance, Budget(seconds), seed, optimum, **options), optimum)
            for instance, options, optimum in cases
            for seed in range(1 if agent in SCHEDULERS else seeds)
        ]
        delays, times = [run.score["max_delay"] for run, _ in runs], [found_after(run) for run, _ in runs]
        optimal = sum(run.score["max_delay"] == optimum for run, optimum in runs)
        figures = (
            f"{np.mean(delays):.1f} | {optimal} of {len(runs)} | {np.median(times):.3f} | {max(times):.2f}"
        )
        print(f"| {agent} | {figures} |", flush=True)


def airland(arguments: argparse.Namespace) -> None:
    if not (folder := reference_data()):
        return
    cases = [
        (folder / "airland" / f"airland{number}.txt", {"runways": runways}, optimum)
        for runways, optima in AIRLAND_OPTIMA.items()
        for number, optimum in enumerate(optima, start=1)
    ]
    against_optima(cases, arguments.agents or ["fifo", "vnts"], arguments.seconds or 10, arguments.seeds)


def hour(arguments: argparse.Namespace) -> None:
    cases, times = [], []
    for name in arguments.instances or HOUR:
        env = make_env("TerminalReroute", name)
        env.reset()
        started = time.perf_counter()
        cases.append((name, {}, ExactSolver().solve(env.scheduler.layout, env.solution).lower_bound))
        times.append(time.perf_counter() - started)
    print(f"Seconds for CP-SAT to prove an optimum: median {np.median(times):.2f}, longest {max(times):.2f}")
    against_optima(cases, arguments.agents or SCHEDULERS + SEARCHES, arguments.seconds or 10, arguments.seeds)


def closure(arguments: argparse.Namespace) -> None:
    instances = arguments.instances or CLOSURE
    optima = arguments.optima or [0] * len(instances)
    print(f"| Agent | Seed | {' | '.join(instances)} | Mean |")
    for agent in arguments.agents or [*SCHEDULERS, *SEARCHES, "exact"]:
        seconds = arguments.seconds or (180 if agent == "exact" else 30)
        for seed in range(1 if agent in [*SCHEDULERS, "exact"] else arguments.seeds):
            runs = [
                solve(agent, name, Budget(seconds), seed, best)
                for name, best in zip(instances, optima, strict=True)
            ]
            cells = [
                f"{run.score['max_delay']} after {found_after(run):.1f} of {run.seconds:.1f} s"
                for run in runs
            ]
            if agent == "fifo" and (
                late := [run.env.scenario.name for run in runs if run.score["start"] != "fifo"]
            ):
                print(
                    f"First-in-first-out misses a deadline on {', '.join(late)}: the figure is the repaired start's."
                )
            mean = np.mean([run.score["max_delay"] for run in runs])
            print(f"| {agent} | {seed} | {' | '.join(cells)} | {mean:.1f} |", flush=True)


def horizons(arguments: argparse.Namespace) -> None:
    """Centralised against rolling, and searches against the solver, whose evaluations are its conflicts."""
    agents = arguments.agents or [
        *SEARCHES,
        "vns,rolling=true",
        "route-tabu,rolling=true",
        "exact,rolling=true",
    ]
    print_head("Instance", "`exact`", *(f"`{agent}`" for agent in agents))
    for name in arguments.instances or THREE_HOURS:
        best = solve("exact", name, Budget(evaluations=20_000), 0)
        least = best.score["max_delay"]
        proven = best.evaluations < 20_000
        runs = (solve(agent, name, Budget(evaluations=10_000), 0, least * proven) for agent in agents)
        cells = [
            f"{least}" if proven else f"{least}, not proven",
            *(f"{run.score['max_delay']}" for run in runs),
        ]
        print_row(f"`{name.removeprefix('malpensa-')}`", *cells)


def speed(arguments: argparse.Namespace) -> None:
    for name in arguments.instances or [HOUR[0], CLOSURE[0]]:
        env = make_env("TerminalReroute", name)
        env.reset(seed=0)
        scheduler, solution, rng = env.scheduler, env.solution, np.random.default_rng(0)
        moves = [{a: route} for a in range(scheduler.layout.size) for route in scheduler.layout.routes_of(a)]
        scheduler.reroute(solution, moves[0]), env.step(0)  # load the kernels
        started = time.perf_counter()
        for move in moves:
            scheduler.reroute(solution, move, solution.max_delay)
        scheduled = time.perf_counter()
        for _ in range(1000):
            if any(env.step(rng.choice(env.choices()))[2:4]):
                env.reset()
        neighbour, step = (scheduled - started) / len(moves), (time.perf_counter() - scheduled) / 1000
        print(f"{name}: a neighbour in {1e6 * neighbour:.0f} µs, a random step in {1e6 * step:.0f} µs")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (airland, hour, closure, horizons, speed)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--instances", nargs="+")
    parser.add_argument("--agents", nargs="+")
    parser.add_argument("--optima", nargs="+", type=int, help="of the closure instances, to stop early")
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--seeds", type=int, default=1)
    given = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("flowreg").setLevel(logging.INFO)  # the exact agent says there what it has proven
    parts[given.part](given)
