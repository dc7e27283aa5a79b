"""Planning and scoring in one call each."""

from collections.abc import Callable
from typing import Any

from flowreg._util.files import PathLike
from flowreg.agents.base import Agent, Result
from flowreg.agents.function import as_agent
from flowreg.agents.registry import make_agent
from flowreg.core.cost import CostSettings
from flowreg.core.plan import Plan
from flowreg.core.scenario import Scenario
from flowreg.core.scoring import Score, score_plan
from flowreg.data.catalog import load_scenario
from flowreg.envs.shared.traffic_env import as_plan
from flowreg.search.run import Budget


def solve(
    scenario: Any = None,
    agent: str | Agent | Callable[..., Any] = "mcts",
    *,
    seconds: float | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    env: str | None = None,
    threads: int = 1,
    **options: Any,
) -> Result:
    """Plan a scenario with an agent.

    Args:
        scenario: The name of a built-in day, a folder or a `Scenario`; None for the environment's default.
        agent: A built-in name, an `Agent`, a function from observation and mask to action, or a class of either.
        seconds: Limits the time of the search. With neither limit, the agent's default budget applies.
        evaluations: Limits the candidates scored. The same seed then gives the same plan on any machine.
        seed: Seeds the environment and the search.
        env: The id of an environment other than the agent's own. "module:id" imports the module first.
        threads: How many the search may use. Most agents use one whatever this is.
        options: Options of the environment.
    """
    if isinstance(agent, str):
        planner = make_agent(agent)
    else:
        planner = as_agent(agent, getattr(agent, "__name__", type(agent).__name__))
    budget = Budget(seconds, evaluations, threads)
    return planner.solve(planner.make_env(scenario, env, **options), budget, seed)


def score(
    scenario: Scenario | PathLike,
    plan: Plan | PathLike,
    cost: CostSettings | None = None,
    *,
    spread: float | None = None,
) -> Score:
    """Score a plan from scratch.

    Args:
        scenario: A scenario, its folder, or the name of a built-in day.
        plan: A plan, or the path of a plan file.
        cost: The settings of the cost. By default those that the plan names, or else the leaderboard's.
        spread: A standard deviation of take-off times, in minutes. The score then also has `gain_with_spread`:
            the mean gain of the plan's delays and routes over 200 fixed draws of such errors.
    """
    plan = as_plan(plan)
    return score_plan(load_scenario(scenario, alternatives=bool(plan.routes)), plan, cost, spread)
