"""What is run: agents, scenarios, seeds and a budget. The named suites pin their scenarios by hash."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from flowreg._util.checks import is_whole, unknown
from flowreg._util.errors import FlowregError, InputError
from flowreg.data.catalog import builtin_days
from flowreg.envs.registry import LIVE_DAY
from flowreg.leaderboard.pins import PINS
from flowreg.search.run import Budget

_CANCEL = "flowreg/CancelRegulation-v0"
_RATES = "flowreg/SetRate-v0"
_TERMINAL = "flowreg/TerminalReroute-v0"


@dataclass(frozen=True)
class Suite:
    title: str
    agents: Sequence[Any]
    scenarios: Sequence[Any]
    seeds: Sequence[int]
    budget: Budget
    terminal_instances: Sequence[str] | None = None  # for that environment, which takes no days
    options: Mapping[str, Any] = field(default_factory=dict)  # of every environment, the referee's too
    pinned: bool = False
    # By environment, where they differ from `budget` and `seeds`.
    budget_on: Mapping[str, Budget] = field(default_factory=dict)
    seeds_on: Mapping[str, Sequence[int]] = field(default_factory=dict)
    tracks: Mapping[str, Sequence[str]] = field(default_factory=dict)  # its agents, by the track they aim at

    def __post_init__(self) -> None:
        for what in ("agents", "scenarios", "seeds"):
            if not len(getattr(self, what)):
                raise InputError(f"there are no {what} to evaluate")
        if not all(is_whole(seed) and seed >= 0 for seed in self.seeds):
            raise InputError(f"seeds must be whole numbers of at least 0, not {list(self.seeds)}")
        if len(set(self.seeds)) < len(self.seeds):
            raise InputError(f"a seed is repeated in {list(self.seeds)}")
        object.__setattr__(self, "seeds", tuple(map(int, self.seeds)))

    def scenarios_for(self, env_id: str) -> Sequence[Any]:
        return self.terminal_instances if env_id == _TERMINAL and self.terminal_instances else self.scenarios

    def seeds_for(self, env_id: str) -> Sequence[int]:
        return self.seeds_on.get(env_id, self.seeds)

    def budget_for(self, env_id: str) -> Budget:
        return self.budget_on.get(env_id, self.budget)

    def on_threads(self, threads: int) -> "Suite":
        budget_on = {env: replace(budget, threads=threads) for env, budget in self.budget_on.items()}
        return replace(self, budget=replace(self.budget, threads=threads), budget_on=budget_on)

    def agents_of(self, tracks: Sequence[str]) -> list[str]:
        for track in tracks:
            if track not in self.tracks:
                raise InputError(f"{self.title}: {unknown('track', track, list(self.tracks))}")
        return [agent for track, agents in self.tracks.items() if track in tracks for agent in agents]

    def check_pin(self, env: str, scenario: str, found: str) -> None:
        if not self.pinned:
            return
        expected = PINS.get(env, PINS["days"]).get(scenario)
        if found != expected:
            raise FlowregError(
                f"{self.title}: {scenario} has the hash {found} in {env}, not the pinned {expected}, so results "
                "would not compare with published ones. To evaluate it all the same, name it as a scenario"
            )


def _general_on(env: str) -> tuple[str, ...]:
    return tuple(f"{agent},env={env}" for agent in ("greedy", "tabu", "sa", "mcts"))


def _published(
    name: str, tracks: Mapping[str, Sequence[str]], days: Sequence[str], **conditions: Any
) -> Suite:
    agents = tuple(agent for entered in tracks.values() for agent in entered)
    return Suite(f"Suite {name}", agents, days, pinned=True, tracks=tracks, **conditions)


_QUICK_AGENTS = {
    "flows": ("random", "cap", "best-proposal", "greedy", "rz"),
    "flights": ("paper-sa", "flight-sa"),
}
_DAY_AHEAD_AGENTS = {
    "flows": (
        "random",
        "cap",
        "best-proposal",
        "greedy",
        "greedy,env=Planning",
        "hedged,env=AddRegulation",
        "rz",
        "tabu",
        "sa",
        "policy",
        "mcts,model=none",
        "mcts",
    ),
    "targeted": ("targeted",),
    "flights": (
        "paper-sa",
        "nsga2",
        "flight-sa",
        "robust",
        "chronological,strict=false",
        "repair,strict=false",
    ),
    "reroute": ("combined", *_general_on("Reroute")),
    "cancel": ("adaptive-tabu", "best-first", *_general_on("CancelRegulation")),
    "rates": ("proportional", "rate-tabu", "rate-lns", *_general_on("SetRate")),
    "terminal": (
        *("fifo", "amcc", "amsp", "branch-and-bound", "route-tabu", "vns", "vnts", "exact"),
        *_general_on("TerminalReroute"),
    ),
}

_LIVE_AGENTS = {
    "live": (
        "manager",
        *(f"{agent},env=LiveDay" for agent in ("random", "greedy", "tabu", "sa", "mcts", "policy")),
        "hedged",
        "hedged,env.hindsight=true",  # a yardstick
    ),
    "live-open": tuple(f"replan,agent={agent}" for agent in ("rz", "flight-sa", "repair")),
}

# A change to a suite's scenarios, seeds or budget makes a new version, listed beside the old. Agents may join.
SUITES = {
    "quick-v1": _published(
        "quick-v1",
        _QUICK_AGENTS,
        builtin_days("validation")[8:12],
        seeds=(0, 1),
        budget=Budget(seconds=0.5),
        terminal_instances=("malpensa-60-m2-101", "malpensa-60-m3-102"),
    ),
    "leaderboard-v1": _published(
        "leaderboard-v1",
        _DAY_AHEAD_AGENTS,
        (*builtin_days("leaderboard"), "europe"),
        seeds=(0, 1),
        budget=Budget(seconds=5),
        terminal_instances=(
            "malpensa-60-m2-201",
            "malpensa-60-m3-202",
            "malpensa-180-m2-203",
            "malpensa-180-closed-m2-204",
        ),
    ),
    "quick-v2": _published(
        "quick-v2",
        {"live": ("manager", "greedy,env=LiveDay", "hedged"), **_QUICK_AGENTS},
        builtin_days("validation")[8:12],
        seeds=(0, 1),
        budget=Budget(seconds=0.5),
        budget_on={LIVE_DAY: Budget(seconds=2)},
        terminal_instances=("malpensa-60-m2-101", "malpensa-60-m3-102"),
    ),
    "leaderboard-v2": _published(
        "leaderboard-v2",
        _LIVE_AGENTS | _DAY_AHEAD_AGENTS,
        (*builtin_days("leaderboard")[::3], "east-asia"),
        seeds=(0,),
        budget=Budget(seconds=5),
        budget_on={
            LIVE_DAY: Budget(seconds=10),
            **dict.fromkeys((_CANCEL, _RATES, _TERMINAL), Budget(seconds=2)),
        },
        seeds_on={LIVE_DAY: (0, 1, 2, 3)},
        terminal_instances=tuple(
            f"malpensa-{size}-{model}-{seed}"
            for seed, (size, model, _) in enumerate(
                product(("60", "180", "180-closed"), ("m2", "m3"), range(2)), 301
            )
        ),
    ),
}
_NEWEST = {name.rpartition("-v")[0]: name for name in SUITES}


def named_suite(name: str) -> Suite:
    """A name without a version means the newest."""
    if name not in SUITES and name not in _NEWEST:
        raise InputError(unknown("suite", name, [*_NEWEST, *SUITES]))
    return SUITES[_NEWEST.get(name, name)]
