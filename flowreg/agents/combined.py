"""Our best planner of regulations together with reroutes."""

from dataclasses import dataclass, replace
from typing import Any

from flowreg.agents.targeted import Targeted
from flowreg.core.allocation import allocate_plan
from flowreg.core.rules import plan_for, regulation_of
from flowreg.envs.planning import PlanningEnv
from flowreg.flows.rerouting import ReroutingRefiner
from flowreg.learn.guides import PromiseGuide
from flowreg.search.run import Run


@dataclass(frozen=True)
class Combined(Targeted):
    """Anneals routes and regulations at one temperature, so that each flight gets whichever measure is cheaper.

    Where the environment allows no reroutes it is `targeted`.
    """

    def environment_options(self, env_id: str) -> dict[str, Any]:
        return {**super().environment_options(env_id), "reroutes": True}

    def search(self, env: PlanningEnv, run: Run) -> None:
        if not env.reroutes:
            super().search(env, run)
            return
        start, limits, connected = env.plan(), env.limits, env.track == "flows"
        traffic = allocate_plan(env.scenario, replace(start, regulations=()), env.cost).traffic
        prior = PromiseGuide("group_promise" if connected else "short_promise").volume_weights
        refiner = ReroutingRefiner(
            run, traffic, limits.allowed, limits.free, env.max_regulations, connected, prior
        )
        refiner.adopt(allocate_plan(env.scenario, start, env.cost).rules)
        rules = refiner.anneal()  # without building first: what reroutes solve needs no regulation
        traffic.set_routes(refiner.best_routes)
        plan = plan_for(traffic, [regulation_of(env.scenario, rule) for rule in rules])
        env.take(replace(plan, delays=start.delays))
        run.record()
