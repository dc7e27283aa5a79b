"""Flying given decisions through a history, and what the day then cost."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.checks import located, plain_number
from flowreg._util.errors import InputError
from flowreg.core.indexing import flight_indices, minute_of, warn_of_likely_mistakes
from flowreg.core.plan import Plan, Regulation, time_text
from flowreg.core.scenario import DAY_MINUTES, Scenario
from flowreg.live.cost import LiveCost, overload, window_demand
from flowreg.live.decisions import WAIT, Decision, DecisionLog
from flowreg.live.history import History, capacity_under, history_of
from flowreg.live.situation import FiledDay, Situation
from flowreg.live.timetable import STEP


@dataclass(frozen=True, eq=False)
class FlownDay:
    """A day that is over. Demands and capacity are by volume and window."""

    end: Situation
    history: History

    @cached_property
    def waited(self) -> Array:
        flights = self.end.known.flights
        return np.where(self.history.flights.cancelled, 0, flights.let_go - flights.ready)

    @cached_property
    def capacity(self) -> Array:
        return capacity_under(self.end.day.timetable.capacity, self.history.real_cuts)

    @cached_property
    def demand(self) -> Array:
        return self._demand(self.waited)

    @cached_property
    def unregulated_demand(self) -> Array:
        return self._demand(np.zeros_like(self.waited))

    @cached_property
    def log(self) -> DecisionLog:
        return log_of(self.end, self.history)

    @cached_property
    def figures(self) -> dict[str, Any]:
        cost, minutes = self.end.day.cost, int(self.waited.sum())
        before, after = overload(self.unregulated_demand, self.capacity), overload(self.demand, self.capacity)
        cost_before = cost.of_overload(*before)
        cost_after = (
            cost.of_overload(*after) + cost.delay_weight * minutes + cost.regulation_fee * self.end.issued
        )
        return {
            "gain": plain_number(cost_before - cost_after),
            "cost_before": plain_number(cost_before),
            "cost_after": plain_number(cost_after),
            "excess_before": before[0],
            "excess_after": after[0],
            "severe_excess_before": before[1],
            "severe_excess_after": after[1],
            "delay_minutes": minutes,
            "flights_delayed": int(np.count_nonzero(self.waited)),
            "regulations": self.end.issued,
            "track": self.log.track,
        }

    def _demand(self, waited: Array) -> Array:
        timetable, flights = self.end.day.timetable, self.history.flights
        takeoff = timetable.departure + flights.late + waited + flights.takeoff_error
        return window_demand(timetable, takeoff.astype(np.int32), ~flights.cancelled)


def log_of(situation: Situation, history: History | None) -> DecisionLog:
    day = situation.day
    return DecisionLog(
        situation.decisions,
        scenario=day.scenario.name,
        scenario_hash=day.scenario.content_hash,
        history_seed=history.seed if history else None,
        history_hash=history.content_hash if history else None,
        hindsight=history.hindsight if history else (),
        protected_flights=tuple(day.scenario.flights.id[day.protected].tolist()),
        cost=day.cost,
    )


def situations(day: FiledDay, history: History, decisions: Sequence[Decision]) -> Iterator[Situation]:
    """The day at each step once its decisions are taken, and last at its end."""
    by_clock = _by_clock(day.scenario, decisions)
    situation = Situation.at_start(day, history)
    while not situation.is_over:
        if situation.clock in by_clock:
            situation = situation.after(by_clock[situation.clock], numbered=True)
        yield situation
        situation = situation.a_step_later(history)
    yield situation


def fly(day: FiledDay, history: History, log: DecisionLog) -> FlownDay:
    """From scratch. A log that names another scenario or history is refused."""
    with located(log.file):
        if log.scenario_hash not in (None, day.scenario.content_hash):
            raise InputError(
                f"was flown on {log.scenario or 'another scenario'}, not on this {day.scenario.name}"
            )
        if log.history_hash not in (None, history.content_hash):
            raise InputError("was flown on another history; delete its history_hash to try it on this one")
        for situation in situations(day, history, log.decisions):
            end = situation
    if log.file:
        numbered = enumerate(log.decisions, start=1)
        by_place = {f"decision {number}": each.regulation for number, each in numbered if each.regulation}
        warn_of_likely_mistakes(day.traffic, log.file, by_place)
    return FlownDay(end, history)


def fly_again(scenario: Scenario, log: DecisionLog) -> FlownDay:
    """On the history and under the settings that the log names."""
    protected = np.zeros(scenario.n_flights, bool)
    with located(log.file, "protected_flights"):
        protected[flight_indices(scenario, log.protected_flights)] = True
    day = FiledDay(scenario, log.cost or LiveCost(), protected=protected)
    return fly(day, history_of(scenario, log.history_seed or 0).told(log.hindsight), log)


def decisions_in(measure: Any, situation: Situation) -> list[Decision]:
    """Of any measure but waiting. A regulation that comes without an id is given one."""
    given = measure if isinstance(measure, list | tuple) else [measure]
    parts = [
        part for each in given for part in (_parts_of(each, situation) if isinstance(each, Plan) else [each])
    ]
    decisions: list[Decision] = []
    unnamed = 0
    for part in parts:
        if isinstance(part, Regulation):
            decisions.append(Decision(situation.fresh_id(unnamed), part))
            unnamed += 1
        elif isinstance(part, Decision | Mapping):
            decisions.append(part if isinstance(part, Decision) else Decision(delays=part))
        else:
            raise InputError(
                "a measure here is a Regulation, a Decision, {flight id: minutes}, a Plan, a list of those, "
                f"or '{WAIT}', not {part!r}"
            )
    return decisions


def measures_of(situation: Situation) -> list[Any]:
    """Each step's decisions as one measure, and the waits between them."""
    by_clock = _by_clock(situation.day.scenario, situation.decisions)
    measures: list[Any] = []
    for clock in range(0, situation.clock + 1, STEP):
        measures += [WAIT] * (clock > 0) + ([by_clock[clock]] if clock in by_clock else [])
    return measures


def _parts_of(plan: Plan, situation: Situation) -> list[Any]:
    """A day-ahead plan, issued at once. Each period of a regulation becomes a regulation."""
    scenario = situation.day.scenario
    if plan.scenario_hash not in (None, scenario.content_hash):
        raise InputError(
            f"was made for {plan.scenario or 'another scenario'}, not for this {scenario.name}; "
            "delete its scenario_hash to try it here",
            plan.file,
        )
    if plan.routes:
        raise InputError("has routes, and flights cannot be rerouted on a live day", plan.file)
    regulations = [
        replace(regulation, start=start, end=end, rate=rate, rate_changes=())
        for regulation in plan.regulations
        for start, end, rate in regulation.periods
    ]
    return [plan.delays, *regulations] if plan.delays else [*regulations]


def _by_clock(scenario: Scenario, decisions: Sequence[Decision]) -> dict[int, list[Decision]]:
    clocks: list[int] = []
    for number, decision in enumerate(decisions, start=1):
        clock = minute_of(scenario, decision.at) if decision.at else -1
        if clock % STEP or not (clocks[-1] if clocks else 0) <= clock < DAY_MINUTES:
            raise InputError(
                f"`at` must be a step of {STEP} minutes in the day from {time_text(scenario.start)}, "
                "and no earlier than the decision before",
                place=f"decision {number}",
            )
        clocks.append(clock)
    steps = groupby(zip(clocks, decisions, strict=True), key=lambda pair: pair[0])
    return {clock: [decision for _, decision in pairs] for clock, pairs in steps}
