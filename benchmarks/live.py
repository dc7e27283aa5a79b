"""The live day's targets and studies.

flowreg import BTS_2008 --name bts --percentile 94 --out DAYS
flowreg train --env LiveDay DAYS/2008-0[12]-* --validation ... --out runs/bts
python benchmarks/live.py real --days DAYS --model runs/bts/model.npz

Runs are kept in out/leaderboard, so the command resumes, and shares its runs with the leaderboard.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import gymnasium
import numpy as np
from markdown_table import print_head, print_row

import flowreg
from flowreg.evaluate import evaluate
from flowreg.leaderboard.results import Standing
from flowreg.leaderboard.statistics import estimate
from flowreg.leaderboard.tables import interval
from flowreg.live.decisions import DecisionLog
from flowreg.live.flying import FlownDay, fly_again, situations
from flowreg.live.history import history_of
from flowreg.live.knowledge import NO_CAUSE
from flowreg.train import train, training_config

SECONDS = 10
HISTORIES = 4  # of each built-in day
EVALUATIONS = 600_000  # about a quarter of what ten seconds buy
VALIDATION_DAYS = flowreg.builtin_days("validation")[1::7]


def standings_of(agents: Iterable[str], days: Sequence[Any], seeds: int, **budget: Any) -> list[Standing]:
    entries = [f"{entry},env=LiveDay,label=agent{place}" for place, entry in enumerate(agents)]
    workers = click.get_current_context().params["workers"]
    evaluation = evaluate(entries, days, seeds=seeds, out="out/leaderboard", workers=workers, **budget)
    return list(evaluation.standings.values())


def compare(agents: dict[str, str], days: Sequence[Any], seeds: int = 1, **budget: Any) -> None:
    """Each is paired with the first, on the same histories."""
    standings = standings_of(agents.values(), days, seeds, **budget)
    first = standings[0]
    costs = first.table("cost_before")
    print_head("Agent", "Gain", "Of the cost", "Against the first", "As a share", "Regulations", "Seconds")
    for place, (label, own) in enumerate(zip(agents, standings, strict=True)):
        lead = own.ahead_of(first)
        print_row(
            label + (f" ({own.failures} failed)" if own.failures else ""),
            f"{own.gain.mean:,.0f}",
            f"{own.table().sum() / costs.sum():.1%}",
            interval(lead, "+,.0f") if place else "",
            f"{lead.mean / first.gain.mean:+.1%}" if place else "",
            f"{own.mean('regulations') or 0:,.0f}",
            f"{own.seconds or 0:.1f}",
        )
    print(f"\nThe mean cost with no regulation is {costs.mean():,.0f}.\n")


def test_week(days: Path) -> list[str]:
    return [str(days / f"2008-03-{day}") for day in range(25, 32)]


def real(days: Path, model: Path) -> None:
    agents = {
        "`hedged`": "hedged",
        "`greedy`": "greedy",
        "`mcts`, trained on January and February": f"mcts,model={model}",
    }
    compare(agents, test_week(days), seconds=SECONDS)


def built_in(**_: Any) -> None:
    agents = {"`hedged`": "hedged", "`mcts`": "mcts"}
    compare(agents, flowreg.builtin_days("leaderboard"), HISTORIES, seconds=SECONDS)
    compare(agents, ["east-asia"], 3 * HISTORIES, seconds=SECONDS)


def policy(days: Path, model: Path) -> None:
    """Given all the seconds, it stops early by itself."""
    print_head("Days", "Agent", "Budget (s)", "Seconds taken", "Gain", "Of `hedged`'s in ten seconds")
    for label, entry, scenarios in (
        ("Real", f"policy,model={model}", test_week(days)),
        ("Built-in", "policy", flowreg.builtin_days("leaderboard")),
    ):
        (hedged,) = standings_of(["hedged"], scenarios, 1, seconds=SECONDS)
        for agent, seconds in ((entry, 1), (entry, 2), (entry, SECONDS), ("hedged", 1)):
            (own,) = standings_of([agent], scenarios, 1, seconds=seconds)
            figures = f"{own.seconds:.1f}", f"{own.gain.mean:,.0f}", f"{own.gain.mean / hedged.gain.mean:.0%}"
            print_row(label, f"`{agent.partition(',')[0]}`", f"{seconds:g}", *figures)


def ablation(days: Path, model: Path) -> None:
    by_default = {
        "`mcts`": "",
        "Flights forecast by hand": ',without=["proposals","flights"]',
        "Windows corrected by hand": ',without=["proposals","windows"]',
        "Priors made by hand": ',without=["proposals","priors"]',
        "With the hindsight worth of proposals": ",without=[]",
        "With the value": ",value=true",
        "With two moves of lookahead": ",depth=2",
    }
    # Beside refinement, the tree has too little of the budget to choose much.
    tree_alone = {
        "The tree alone": ",refine=0",
        "With the value": ",refine=0,value=true",
        "With two moves of lookahead": ",refine=0,depth=2",
    }
    for changes in (by_default, tree_alone):
        agents = {label: f"mcts,model={model}{change}" for label, change in changes.items()}
        compare(agents, test_week(days), evaluations=EVALUATIONS)


def training_days(days: Path, model: Path) -> None:
    """The quick preset on the last so many days of February."""
    winter = sorted(str(day) for day in days.glob("2008-0[12]-*"))
    with tempfile.TemporaryDirectory() as out:
        agents = {"No model": "mcts,model=none"}
        for count in (1, 4, 16):
            config = training_config(
                "quick",
                env="LiveDay",
                days=winter[-count:],
                validation_days=[str(days / "2008-03-12")],
                episodes=4,
                evaluations=EVALUATIONS // 2,
            )
            train(Path(out) / str(count), config, workers=click.get_current_context().params["workers"])
            agents[f"Trained on {count}"] = f"mcts,model={out}/{count}/model.npz"
        agents[f"Trained in full on {len(winter)}"] = f"mcts,model={model}"
        compare(agents, test_week(days), evaluations=EVALUATIONS)


def hindsight(**_: Any) -> None:
    told = {f"Told `{truth}`": f'hedged,env.hindsight=["{truth}"]' for truth in ("late", "takeoff", "cuts")}
    agents = {"`hedged`": "hedged", **told, "Told all": "hedged,env.hindsight=true"}
    compare(agents, VALIDATION_DAYS, evaluations=EVALUATIONS)


def winner(**_: Any) -> None:
    day = flowreg.load_scenario(VALIDATION_DAYS[0])
    flown = fly_again(day, flowreg.solve(day, "mcts", env="LiveDay", evaluations=3 * EVALUATIONS).plan)
    regulations = [each.regulation for each in flown.end.decisions if each.regulation]
    causes = flown.end.slots_before.cause
    figures = {
        "Minutes that a regulation lasts": [(each.end - each.start).seconds // 60 for each in regulations],
        "Its rate": [each.rate for each in regulations],
        "Flights that leave on its slots": np.bincount(
            causes[causes != NO_CAUSE], minlength=len(regulations)
        ),
        "Minutes that a flight waits, if it does": flown.waited[flown.waited > 0],
    }
    print_head("", "10%", "Median", "90%")
    for label, values in figures.items():
        print_row(label, *(f"{value:.0f}" for value in np.percentile(values, [10, 50, 90])))
    print(f"\n{flown.figures}\n")
    agents = {f"At least {least}": f"hedged,least_flights={least}" for least in (2, 1, 5, 10)}
    compare(agents, VALIDATION_DAYS, evaluations=EVALUATIONS)


def slot_changes(flown: FlownDay) -> float:
    """For each flight that waited: how often its slot was moved or withdrawn after it was first given."""
    steps = situations(flown.end.day, flown.history, flown.end.decisions)
    slots = np.array([situation.slots.time[flown.waited > 0] for situation in steps])
    return float(((slots[1:] != slots[:-1]) & (slots[:-1] >= 0)).sum() / max(slots.shape[1], 1))


def self_regulation(**_: Any) -> None:
    """The drawn minutes are scaled and the cuts left out, so that only the flights' uncertainty grows."""
    print_head("Uncertainty", "Planner", "Of the cost", "Slot changes for each delayed flight")
    days = [flowreg.load_scenario(name) for name in VALIDATION_DAYS[:2]]
    standing = [
        flowreg.solve(day, "hedged", env="AddRegulation", evaluations=EVALUATIONS).plan for day in days
    ]
    for scale in (0, 0.25, 0.5, 1):
        rows: dict[str, list[FlownDay]] = {}
        for day, plan in zip(days, standing, strict=True):
            drawn = history_of(day, 0).flights
            history = drawn._replace(
                late=np.rint(scale * drawn.late).astype(np.int32),
                takeoff_error=np.rint(scale * drawn.takeoff_error).astype(np.int32),
                cancelled=drawn.cancelled & (np.arange(day.n_flights) % 4 < 4 * scale),
            )
            day = replace(day, history=history)
            fixed = [flowreg.Decision(f"R{n}", each, at=day.start) for n, each in enumerate(plan.regulations)]
            logs = {
                "Standing regulations, made a day ahead": DecisionLog(fixed),
                "Regulations, revised by `hedged`": flowreg.solve(
                    day, "hedged", evaluations=EVALUATIONS // 2
                ).plan,
                "Single delays, replanned by `flight-sa`": flowreg.solve(
                    day, "replan", evaluations=10**7
                ).plan,
            }
            for label, log in logs.items():
                rows.setdefault(label, []).append(fly_again(day, log))
        for label, flown in rows.items():
            share = sum(each.figures["gain"] for each in flown) / sum(
                each.figures["cost_before"] for each in flown
            )
            print_row(
                f"× {scale}", label, f"{share:.1%}", f"{estimate([list(map(slot_changes, flown))]).mean:.2f}"
            )


def seconds_of(work: Any) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def steps_a_second(day: Any, only_waits: bool) -> float:
    env, rng, steps = gymnasium.make("flowreg/LiveDay-v0", scenario=day), np.random.default_rng(0), 0
    _, info = env.reset(seed=0)
    started, terminated = time.perf_counter(), False
    while not terminated:
        action = 0 if only_waits else rng.choice(np.flatnonzero(info["action_mask"][:-1]))
        _, _, terminated, _, info = env.step(action)
        steps += 1
    return steps / (time.perf_counter() - started)


def speed(**_: Any) -> None:
    day = flowreg.load_scenario(VALIDATION_DAYS[0])
    log = flowreg.solve(day, "hedged", evaluations=EVALUATIONS // 2).plan
    issued = [each for each in log.decisions if each.regulation]
    given = DecisionLog([issued[place] for place in np.linspace(0, len(issued) - 1, 150).astype(int)])
    print_head("Work", "Measured")
    flying = np.median([seconds_of(lambda: fly_again(day, given).figures) for _ in range(5)])
    print_row("Flying a day of 150 given regulations", f"{flying:.2f} s")
    steps_a_second("tiny", only_waits=False)
    print_row("`step`, random legal actions", f"{steps_a_second(day, False):,.0f} a second")
    print_row("`step`, only waiting", f"{steps_a_second(day, True):,.0f} a second")
    print_row("`step` on `tiny`, random legal actions", f"{steps_a_second('tiny', False):,.0f} a second")

    print()
    print_head(
        "Flights", "Volumes", "`hedged`, seconds", "Of the cost", "Flying it again, seconds", "Memory, MB"
    )
    for size in (1, 10):
        large = flowreg.synthetic_day(8_000 * size, 400 * size, seed=1)
        tracemalloc.start()
        gymnasium.make("flowreg/LiveDay-v0", scenario=large).reset(seed=0)
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        result = flowreg.solve(large, "hedged", evaluations=200_000 * size)
        again = seconds_of(lambda: fly_again(large, result.plan).figures)  # noqa: B023
        share = result.gain / result.score["cost_before"]
        sizes = f"{large.n_flights:,}", f"{large.n_volumes:,}"
        print_row(*sizes, f"{result.seconds:.1f}", f"{share:.1%}", f"{again:.2f}", f"{memory / 2**20:.0f}")


PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (real, built_in, policy, ablation, training_days, hindsight, winner, self_regulation, speed)
}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, required=True, type=click.Choice(list(PARTS)))
@click.option("--days", type=Path, default="days", help="The folder of the imported days of 2008.")
@click.option("--model", type=Path, default="runs/bts/model.npz", help="Trained on January and February.")
@click.option("--workers", type=int, help="How many runs go on at once.  [default: one a core]")
def main(parts: tuple[str, ...], days: Path, model: Path, **_: Any) -> None:
    for part in parts:
        print(f"## {part}\n", flush=True)
        PARTS[part](days=days.resolve(), model=model.resolve())


if __name__ == "__main__":
    main()
