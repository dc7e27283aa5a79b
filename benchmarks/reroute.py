"""Planning and Reroute: the time to score an edit, what reroutes add, and how the general agents do.

python benchmarks/reroute.py {routes,speed,gain,planning,rerouting} [--seconds S] [--only ROW] [--quick]
"""

import argparse
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

import flowreg
from flowreg.data.alternatives import with_alternatives
from flowreg.data.catalog import builtin_days, construct_day
from flowreg.envs.planning import PlanningEnv
from flowreg.envs.reroute import RerouteEnv

Entry = tuple[str, dict[str, Any]]  # an agent, and the arguments of flowreg.solve

CONTESTS: dict[str, dict[str, Entry]] = {
    "gain": {
        "combined, any lists": ("combined", {}),
        "combined, any lists, no reroutes": ("combined", {"reroutes": False}),
        "combined, connected flows": ("combined", {"track": "flows"}),
        "combined, connected flows, no reroutes": ("combined", {"track": "flows", "reroutes": False}),
        "mcts": ("mcts", {}),
    },
    "planning": {
        **{name: (name, {"env": "Planning"}) for name in ("tabu", "sa")},
        "sa with reroutes": ("sa", {"reroutes": True}),
    },
    "rerouting": {name: (name, {"env": "Reroute"}) for name in ("greedy", "mcts", "tabu", "sa")},
}


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def routes(days: Sequence[str]) -> None:
    row(
        "Day",
        "Seconds",
        "Flights",
        "With alternatives",
        "Detours",
        "Median cost",
        "Level caps",
        "Median cost",
    )
    for name in days:
        day, began = construct_day(name), time.perf_counter()
        scenario = with_alternatives(day)
        seconds = time.perf_counter() - began
        flight, names, minutes = (column[scenario.n_flights :] for column in scenario.routes)
        is_cap = np.char.startswith(names, "FL")
        kinds = [cell for kind in (~is_cap, is_cap) for cell in (kind.sum(), np.median(minutes[kind]))]
        row(name, f"{seconds:.1f}", scenario.n_flights, len(np.unique(flight)), *kinds)


def speed(day: str) -> None:
    """Under a full plan. Routes are scored in random order, so that neighbours do not share cached memory."""
    plan = flowreg.solve(day, "targeted", evaluations=1_000_000, track="flows").plan
    env = RerouteEnv(day, start_from=plan)
    env.reset()
    scenario = env.scenario
    rows = np.random.default_rng(0).permutation(np.arange(scenario.n_flights, len(scenario.routes.flight)))
    listed = [flight for regulation in plan.regulations for flight in regulation.flights]
    regulated = np.isin(scenario.flights.id[scenario.routes.flight[rows]], listed)
    row("What is scored", "Count", "µs each")
    for label, wanted in (("in no regulation", rows[~regulated]), ("in a regulation", rows[regulated])):
        seconds = _median_seconds(env.route_rewards, wanted)
        row(f"Reroute of a flight {label}", len(wanted), f"{1e6 * seconds / len(wanted):.2f}")
    row(
        "One call of route_rewards for one route",
        1,
        f"{1e6 * _median_seconds(env.route_rewards, rows[~regulated][:1], 201):.1f}",
    )

    planning = PlanningEnv(day, start_from=plan, reroutes=True)
    for kind in ("reroute", "flow", "timing", "cancel"):
        for _ in range(2):  # the first pass loads kernels and works out which flights are alike
            planning.reset()
            here, before, began = planning.snapshot(), planning.evaluations, time.perf_counter()
            for place in range(len(plan.regulations)):
                planning.advance(planning.action_for(kind, place))
                planning.restore(here)
            seconds, count = (
                time.perf_counter() - began,
                planning.evaluations - before - len(plan.regulations),
            )
        row(f"Candidate of a `{kind}` action, the step included", count, f"{1e6 * seconds / count:.2f}")


def _median_seconds(call: Any, argument: Any, repeats: int = 7) -> float:
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        call(argument)
        seconds.append(time.perf_counter() - began)
    return float(np.median(seconds))


def contest(entries: dict[str, Entry], days: Sequence[str], seconds: float) -> None:
    """Seed 0 on each day. The last column lets runs of single rows be compared day by day."""
    row("Agent", "Mean gain", "Excess left", "Delayed", "Rerouted", "Gain by day")
    for label, (agent, options) in entries.items():
        scores = [flowreg.solve(day, agent, seconds=seconds, **options).score for day in days]
        keys = "gain", "excess_after", "flights_delayed", "flights_rerouted"
        means = [f"{np.mean([score[key] for score in scores]):,.0f}" for key in keys]
        row(label, *means, " ".join(str(score["gain"]) for score in scores))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["routes", "speed", *CONTESTS])
    parser.add_argument("--seconds", type=float, default=5)
    parser.add_argument("--only", type=int, metavar="ROW", help="run one row of a table of agents, from 0")
    parser.add_argument("--quick", action="store_true", help="on the day 'tiny', for a moment")
    arguments = parser.parse_args()
    days = ("tiny",) if arguments.quick else builtin_days("leaderboard")
    if arguments.what == "routes":
        routes(days[:1])
    elif arguments.what == "speed":
        speed(days[0])
    else:
        entries = list(CONTESTS[arguments.what].items())
        chosen = entries if arguments.only is None else [entries[arguments.only]]
        contest(dict(chosen), days, 0.1 if arguments.quick else arguments.seconds)


if __name__ == "__main__":
    main()
