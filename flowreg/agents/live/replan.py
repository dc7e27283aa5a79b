"""Day-ahead planners on a live day: run again as the day goes, or obeyed as they planned it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from flowreg._util.checks import as_number, as_whole, located
from flowreg._util.errors import FlowregError, InputError
from flowreg.agents.base import Agent
from flowreg.agents.registry import make_agent
from flowreg.core.cost import CostSettings
from flowreg.core.indexing import flight_indices
from flowreg.core.plan import Plan, Regulation
from flowreg.core.scenario import Scenario
from flowreg.envs.clocked import ClockedEnv
from flowreg.envs.live_day import LiveDayEnv
from flowreg.envs.registry import LIVE_DAY
from flowreg.live.allocation import FREE, FREEZE_MINUTES
from flowreg.live.decisions import Decision
from flowreg.live.timetable import STEP
from flowreg.search.run import Budget, Run

_PLAN_DELAYS = ("flowreg/AddRegulation-v0", "flowreg/Planning-v0", "flowreg/FlightDelay-v0")


@dataclass(frozen=True)
class Replan(Agent):
    """Rolling horizon: a day-ahead agent plans the expected traffic again and again.

    Args:
        agent: The name of a day-ahead agent that gives regulations or delays, such as rz, flight-sa or repair.
        settings: That agent's settings.
        every: The minutes between plans, in whole steps of the clock.
        horizon: Flights due within so many minutes are planned.
        excess_weight: What the day-ahead cost charges for an entry too many. It knows no severe excess.
    """

    environment: ClassVar = LIVE_DAY
    default_budget: ClassVar = Budget(seconds=10)

    agent: str = "flight-sa"
    settings: dict[str, Any] | None = field(default=None, hash=False)
    every: int = 30
    horizon: int = 240
    excess_weight: float = 10.0

    def __post_init__(self) -> None:
        if as_whole(self.every, "every", STEP) % STEP:
            raise InputError(f"every must be a multiple of {STEP} minutes, not {self.every}")
        as_whole(self.horizon, "horizon", FREEZE_MINUTES + STEP)
        as_number(self.excess_weight, "excess_weight")
        if self._planner().environment not in _PLAN_DELAYS:
            raise InputError(f"agent replan: {self.agent} does not plan regulations or delays a day ahead")

    def environment_options(self, env_id: str) -> dict[str, Any]:
        return {"forecast": "expected"} if env_id == LIVE_DAY else {}

    def turn_share(self, env: ClockedEnv) -> float:
        is_due = isinstance(env, LiveDayEnv) and env.situation.clock % self.every == 0
        return min(env.turn_share * self.every / STEP, 1.0) if is_due else 0.0

    def search(self, env: LiveDayEnv, run: Run) -> None:
        # Regulations stand while they pay: planned afresh each time, their fees would eat the gain.
        for name in env.standing:
            _take_if_it_pays(env, Decision(name))
        expected = env.expected_scenario(self.horizon, with_slots=True)
        plan = None if expected.flights.exempt.all() else self._plan(env, expected, run)
        if plan is not None:
            for regulation in plan.regulations:
                _take_if_it_pays(env, regulation)
            for decision in _new_delays(env, expected, plan):
                env.take(decision)
        run.record(even_if_worse=True)

    def _planner(self) -> Agent:
        if not isinstance(self.settings, dict | None):
            raise InputError(f"agent replan: settings must be a mapping, not {self.settings!r}")
        # What has left cannot be helped, so hard limits have to give way.
        lenient = {"strict": False} if self.agent in ("repair", "chronological") else {}
        return make_agent(self.agent, **{**lenient, **(self.settings or {})})

    def _plan(self, env: LiveDayEnv, expected: Scenario, run: Run) -> Plan | None:
        planner, day = self._planner(), env.situation.day
        options: dict[str, Any] = {
            "cost": CostSettings(15, self.excess_weight, env.cost.delay_weight, env.cost.max_delay)
        }
        if not day.allowed.all() and planner.environment != "flowreg/FlightDelay-v0":
            options["forbid_volumes"] = day.scenario.volumes[~day.allowed].tolist()
        inner = planner.make_env(expected, **options)
        inner.reset()
        seconds = run.budget.seconds and max(run.budget.seconds - run.seconds, run.budget.seconds / 4)
        try:
            with _quiet():
                result = planner.solve(
                    inner, replace(run.budget, seconds=seconds), int(run.rng.integers(2**32))
                )
        except InputError:
            raise
        except FlowregError:
            run.warn(
                f"{self.agent} found no plan within its share of the budget at times; the last one then stood."
            )
            return None
        finally:
            run.charge(inner.evaluations)
        return result.plan


@dataclass(frozen=True)
class FixedPlan(Agent):
    """Issues a day-ahead plan at the start of the day, and never changes it."""

    environment: ClassVar = LIVE_DAY

    plan: Plan

    def environment_options(self, env_id: str) -> dict[str, Any]:
        return {"forecast": "expected"} if env_id == LIVE_DAY else {}

    def turn_share(self, env: ClockedEnv) -> float:
        return float(isinstance(env, LiveDayEnv) and env.situation.clock == 0)

    def search(self, env: LiveDayEnv, run: Run) -> None:
        with located(self.plan.file):
            run.submit(self.plan, even_if_worse=True)
        if len(self.plan.regulations) > 1 and self.plan.arbitration != "casa":
            run.warn(
                f"The plan's arbitration is {self.plan.arbitration}; on a live day slots are given by casa."
            )


def _take_if_it_pays(env: LiveDayEnv, measure: Decision | Regulation) -> None:
    """A day-ahead agent knows nothing of the fee."""
    before = env.snapshot()
    if env.take(measure) <= 0:
        env.restore(before)


def _new_delays(env: LiveDayEnv, expected: Scenario, plan: Plan) -> list[Decision]:
    """A plan counts from the expected departure, and a decision from the filed one."""
    situation, scenario = env.situation, env.scenario
    wanted = np.zeros_like(situation.delays)
    flights = flight_indices(scenario, plan.delays)
    leaves = expected.flights.departure[flight_indices(expected, plan.delays)] // 60 + list(
        plan.delays.values()
    )
    wanted[flights] = np.maximum(leaves - situation.day.timetable.departure[flights], 0)
    changed = np.flatnonzero((wanted != situation.delays) & (situation.demands.role == FREE))
    delays = dict(zip(scenario.flights.id[changed].tolist(), wanted[changed].tolist(), strict=True))
    return [Decision(delays=delays)] if delays else []


@contextmanager
def _quiet() -> Iterator[None]:
    """What the day-ahead agent says of each passing plan is no news."""
    logger = logging.getLogger("flowreg")

    def is_not_a_warning(record: logging.LogRecord) -> bool:
        return record.levelno != logging.WARNING

    logger.addFilter(is_not_a_warning)
    try:
        yield
    finally:
        logger.removeFilter(is_not_a_warning)
