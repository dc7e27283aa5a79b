"""What a second thread buys: evaluations a second, and gain.

python benchmarks/threads.py [--seconds S ...] [--agents NAME ...]
"""

import argparse

import numpy as np
from markdown_table import print_head, print_row

import flowreg
from flowreg.leaderboard.statistics import estimate
from flowreg.leaderboard.tables import interval

DAYS = flowreg.builtin_days("validation")[1::5]
AGENTS = {
    "flight-sa": ("flight-sa", None),
    "mcts": ("mcts", None),
    "live-mcts": ("mcts", "LiveDay"),
    "hedged": ("hedged", None),
}


def compare(label: str, seconds: float, seeds: int) -> None:
    """One thread and two take turns, so that a machine whose speed varies treats them alike."""
    agent, env = AGENTS[label]
    gains, rates = np.zeros((2, 2, len(DAYS), seeds))
    for row, day in enumerate(map(flowreg.load_scenario, DAYS)):
        flowreg.solve(day, agent, env=env, seconds=0.3, threads=2)  # what is kept for a day serves both
        for seed in range(seeds):
            for place, threads in enumerate((1, 2)):
                result = flowreg.solve(day, agent, env=env, seconds=seconds, seed=seed, threads=threads)
                gains[place, row, seed] = result.gain
                rates[place, row, seed] = result.evaluations / result.seconds
    one, two = rates.mean(axis=(1, 2))
    lead = interval(estimate(gains[1] - gains[0]), "+,.0f")
    print_row(
        f"`{label}`", f"{seconds:g}", f"{one:,.0f}", f"{two / one:.2f}", f"{gains[0].mean():,.0f}", lead
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agents", nargs="+", choices=AGENTS, default=list(AGENTS))
    parser.add_argument("--seconds", nargs="+", type=float, default=[1])
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    print_head("Agent", "Seconds", "Evaluations a second", "On two threads, times", "Gain", "On two threads")
    for name in arguments.agents:
        for limit in arguments.seconds:
            compare(name, limit, arguments.seeds)
