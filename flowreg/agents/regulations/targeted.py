"""Our best planners where a regulation may list any flights: without reroutes, and with them."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

from flowreg.agents.base import Agent
from flowreg.core.allocation import allocate_plan
from flowreg.core.indexing import plan_for, regulation_of
from flowreg.envs.planning import PlanningEnv
from flowreg.flows.grown.anneal_routes import ReroutingRefiner
from flowreg.flows.grown.anneal_threads import refiner_for
from flowreg.learn.guides import WaitingGainGuide
from flowreg.search.run import Budget, Run


@dataclass(frozen=True)
class Targeted(Agent):
    """Our best on the targeted track: simulated annealing of the members of day-long regulations.

    It grows them one by one, and replaces the weakest as it cools. The regulations of a plan it starts from are
    recast in that form; the plan is kept if nothing beats it.
    """

    environment: ClassVar = "flowreg/Planning-v0"
    default_budget: ClassVar = Budget(seconds=5)
    _reroutes: ClassVar[bool] = False

    def environment_options(self, env_id: str) -> dict[str, Any]:
        return {"track": "targeted", "reroutes": self._reroutes}

    def search(self, env: PlanningEnv, run: Run) -> None:
        start, connected = env.plan(), env.track == "flows"
        traffic = allocate_plan(env.scenario, replace(start, regulations=()), env.cost).traffic
        prior = WaitingGainGuide("group_promise" if connected else "short_promise").volume_weights
        kind = ReroutingRefiner if self._reroutes and env.reroutes else refiner_for(run)
        allowed, free = env.limits.allowed, env.limits.free
        refiner = kind(
            run,
            traffic,
            allowed=allowed,
            free=free,
            rows=env.max_regulations,
            connected=connected,
            prior=prior,
        )
        refiner.adopt(allocate_plan(env.scenario, start, env.cost).rules)
        regulations = [regulation_of(env.scenario, rule) for rule in refiner.improve()]
        run.submit(replace(plan_for(traffic, regulations), delays=start.delays))


@dataclass(frozen=True)
class Combined(Targeted):
    """Our best with reroutes: simulated annealing of routes and regulations at one temperature.

    Each flight so gets whichever measure is cheaper. Where the environment allows no reroutes it is `targeted`.
    """

    _reroutes: ClassVar = True
