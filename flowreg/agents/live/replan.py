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
from flowreg.core.fpfs import queue_of
from flowreg.core.indexing import flight_indices, periods_by_regulation
from flowreg.core.plan import Plan
from flowreg.core.scenario import Scenario
from flowreg.core.slot_lists import whole_window
from flowreg.core.traffic import Traffic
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
        situation = env.situation
        expected = env.expected_scenario(self.horizon)
        plan = None if expected.flights.exempt.all() else self._plan(env, expected, run)
        if plan is None:
            return
        # What starts to hold flights only after the next plan need not be paid for yet.
        cancelled = [Decision(name) for name in situation.queues]
        soon = expected.flights.departure // 60 <= situation.clock + FREEZE_MINUTES + self.every
        needed = [
            regulation
            for regulation, flights in zip(plan.regulations, _metered(expected, plan), strict=True)
            if soon[flights].any()
        ]
        run.submit([*cancelled, *needed, *_new_delays(env, expected, plan)], even_if_worse=True)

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


def _metered(expected: Scenario, plan: Plan) -> list[Any]:
    """For each regulation, the flights that it may delay."""
    traffic = Traffic(expected)
    queues = (
        queue_of(traffic.network, traffic.state, whole_window(periods))[0]
        for periods in periods_by_regulation(traffic, plan)
    )
    return [flights[~expected.flights.exempt[flights]] for flights in queues]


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
