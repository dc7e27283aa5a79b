"""Hierarchical PUCT search: our best planner on the flows track, and a general agent elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

from flowreg._util.checks import as_names
from flowreg._util.errors import InputError
from flowreg.agents.base import Agent
from flowreg.core.indexing import regulation_of
from flowreg.envs.add_regulation import AddRegulationEnv
from flowreg.envs.base import BaseEnv
from flowreg.envs.registry import LIVE_DAY, is_live_day
from flowreg.flows.grown.anneal_threads import refiner_for
from flowreg.flows.grown.cached_ranking import CachedRanking
from flowreg.learn.guides import CachedGuide, LearnedGuide, SeverityGuide, WaitingGainGuide
from flowreg.learn.policy import load_policy
from flowreg.learn.regulation_network import RegulationNetwork
from flowreg.search.run import Budget, Run
from flowreg.search.tree import Tree, play_through
from flowreg.search.tree_driver import tree_search

_HEURISTICS = {"promise": WaitingGainGuide, "severity": SeverityGuide}


@dataclass(frozen=True)
class Mcts(Agent):
    """Our best on the flows track: PUCT search with learned priors builds a plan, and annealing refines it.

    On a live day it does the same at every step, with learned forecasts and on drawn futures. On the other
    environments it is a tree search under the environment's own priors.

    Args:
        model: The file of a trained network. By default the shipped one; "none" uses `heuristic` instead.
        heuristic: "promise" ranks hotspots by their flights' waiting gain, and "severity" by their excess.
        value: Whether the network's estimate of the gain still to come is added at the leaves.
        depth: How many moves the tree looks ahead.
        simulations: The most for one move.
        refine: The share of the budget that is kept for refinement.
        without: On a live day, the parts of the model to leave out: "flights", "windows", "priors", "proposals".
    """

    general: ClassVar = True
    default_budget: ClassVar = Budget(seconds=5)

    model: Any = None
    heuristic: str = "promise"
    value: bool = False
    depth: int = 1
    simulations: int = 64
    refine: float = 0.6
    without: Sequence[str] = ("proposals",)

    def __post_init__(self) -> None:
        if self.heuristic not in _HEURISTICS:
            raise InputError(f"agent mcts: heuristic must be one of {', '.join(_HEURISTICS)}")
        if min(self.depth, self.simulations) < 1 or not 0 <= self.refine < 1:
            raise InputError("agent mcts: depth and simulations must be at least 1, and refine below 1")
        object.__setattr__(self, "without", as_names(self.without, "agent mcts: without"))
        if self.model not in (None, "none"):
            is_live = load_policy(self.model).model.environment == LIVE_DAY
            load_policy(self.model, env=LIVE_DAY if is_live else self.environment)

    def environment_options(self, env_id: str) -> dict[str, Any]:
        if env_id == LIVE_DAY:
            return {"forecast": self._live.forecaster}
        return {"flows": "grown"} if env_id == self.environment else {}

    def search(self, env: BaseEnv, run: Run) -> None:
        if is_live_day(env):
            self._live.search(env, run, depth=self.depth, simulations=self.simulations, refine=self.refine)
            return
        if not isinstance(env, AddRegulationEnv):
            if self.model not in (None, "none"):
                run.warn("mcts has no use for a model in this environment, and searches without it")
            tree_search(run, self.depth, self.simulations)
            return
        guide = self._guide()
        rows = env.regulations_left
        traffic = env.traffic.copy()
        cached = CachedGuide(guide, CachedRanking(run, rows, env.scenario.n_volumes))
        tree = Tree(run, cached if env.grown else guide, self.depth, reserve=env.most_evaluations)
        # The tree grows on one thread, so it leaves more of the time to a refinement that has several.
        share = (1 - self.refine) / (run.budget.threads if self.refine else 1)
        for _ in play_through(tree, rows, self.simulations, share):
            run.record()
        if not self.refine or run.exhausted or rows < 1:
            return
        allowed, free = env.limits.allowed, env.limits.free
        refiner = refiner_for(run)(
            run, traffic, allowed=allowed, free=free, rows=rows, connected=True, prior=guide.volume_weights
        )
        refiner.adopt(env.added_rules())
        rules = [rule for rule in refiner.anneal() if env.minimums.admit(rule)]
        run.submit(*(regulation_of(env.scenario, rule) for rule in rules))

    @cached_property
    def _live(self) -> Any:
        from flowreg.agents.live.learned import LiveMcts  # a day-ahead plan should not wait for this

        return LiveMcts(self.model, self.without, self.value)

    def _guide(self) -> SeverityGuide:
        if self.model == "none":
            return _HEURISTICS[self.heuristic]()
        return LearnedGuide(RegulationNetwork.load(self.model), self.value)
