"""Agents that run on every environment through its forward model alone."""

from dataclasses import dataclass
from typing import ClassVar

from flowreg.agents.base import Agent
from flowreg.envs.base import BaseEnv
from flowreg.search.annealing import anneal
from flowreg.search.greedy import climb, wander
from flowreg.search.run import Budget, Run
from flowreg.search.tabu import tabu_search


@dataclass(frozen=True)
class Random(Agent):
    """Uniformly random legal actions; the best plan met on the way is kept."""

    general: ClassVar = True

    def search(self, env: BaseEnv, run: Run) -> None:
        wander(run, env.max_steps)


@dataclass(frozen=True)
class Greedy(Agent):
    """The most rewarding move of all, until none gains anything."""

    general: ClassVar = True

    def search(self, env: BaseEnv, run: Run) -> None:
        climb(run)


@dataclass(frozen=True)
class Tabu(Agent):
    """The first good move of a sample or else its best, even a losing one, unless recent moves made it tabu."""

    environment: ClassVar = "flowreg/Planning-v0"
    general: ClassVar = True
    default_budget: ClassVar = Budget(seconds=5)

    width: int = 12
    tenure: int = 7
    patience: int = 100

    def search(self, env: BaseEnv, run: Run) -> None:
        tabu_search(run, max(self.width, 1), self.tenure, self.patience)


@dataclass(frozen=True)
class Annealing(Agent):
    """Simulated annealing, its temperatures fitted to the problem's rewards and to the budget."""

    environment: ClassVar = "flowreg/Planning-v0"
    general: ClassVar = True
    default_budget: ClassVar = Budget(seconds=5)

    heat: float = 0.1

    def search(self, env: BaseEnv, run: Run) -> None:
        anneal(run, self.heat)
