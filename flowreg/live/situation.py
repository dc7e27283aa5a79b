"""One moment of a live day: what is known and what has been decided. It holds nothing of the future."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.checks import located
from flowreg._util.errors import InputError
from flowreg._util.lazy import lazy
from flowreg.core.indexing import flight_indices, rule_of
from flowreg.core.plan import Regulation, time_text
from flowreg.core.scenario import DAY_MINUTES, Scenario
from flowreg.core.traffic import Traffic
from flowreg.live.allocation import Demands, Queue, allocate, demands_of, queue_for
from flowreg.live.cost import LiveCost
from flowreg.live.decisions import MAX_DECISIONS, Decision
from flowreg.live.history import History
from flowreg.live.knowledge import Known, Slots, known_a_step_later, known_at_start, no_slots
from flowreg.live.timetable import STEP, Timetable, as_filed, inbound_flights, timetable_of


class FiledDay:
    """What stays the same all day. `allowed` is by volume; `exempt` is by flight, and includes the protected."""

    def __init__(
        self, scenario: Scenario, cost: LiveCost, allowed: Array | None = None, protected: Array | None = None
    ) -> None:
        self.scenario = as_filed(scenario)
        self.cost = cost
        self.timetable: Timetable = timetable_of(self.scenario)
        self.traffic = Traffic(self.scenario)
        self.allowed = np.ones(scenario.n_volumes, bool) if allowed is None else allowed.copy()
        self.protected = np.zeros(scenario.n_flights, bool) if protected is None else protected.copy()
        self.exempt = self.protected | scenario.flights.exempt

    def share_of_step(self, clock: int) -> float:
        """Of the planning still to do that day: a step's work grows with the flights that are soon due."""
        work = self._work_by_step[clock // STEP :]
        return float(work[0] / work.sum())

    @lazy
    def _work_by_step(self) -> Array:
        departures, clocks = np.sort(self.timetable.departure), np.arange(0, DAY_MINUTES, STEP)
        due_soon = departures.searchsorted(clocks + 120) - departures.searchsorted(clocks + 15)
        return due_soon + 0.02 * due_soon.max() + 1e-9

    def __deepcopy__(self, memo: dict[int, Any]) -> "FiledDay":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return FiledDay, (self.scenario, self.cost, self.allowed, self.protected)


@dataclass(frozen=True, eq=False)
class Situation:
    """Never changed: deciding and waiting make new ones, which share what they can."""

    day: FiledDay
    known: Known
    slots_before: Slots  # as the step before left them
    delays: Array  # by flight: given singly
    queues: Mapping[str, Queue] = field(default_factory=dict)  # the standing regulations, by id
    regulations: Mapping[str, Regulation] = field(default_factory=dict)
    decisions: tuple[Decision, ...] = ()
    issued: int = 0  # amendments count too
    issued_before: int = 0  # this step

    @classmethod
    def at_start(cls, day: FiledDay, history: History) -> "Situation":
        count = day.scenario.n_flights
        known = known_at_start(
            day.timetable, history, inbound_flights(day.timetable, history.flights.aircraft)
        )
        return cls(day, known, no_slots(count), np.zeros(count, np.int32))

    @property
    def clock(self) -> int:
        return self.known.clock

    @property
    def is_over(self) -> bool:
        return self.clock >= DAY_MINUTES

    @lazy
    def demands(self) -> Demands:
        day = self.day
        return demands_of(
            day.timetable,
            self.known.flights,
            self.slots_before,
            self.delays,
            day.exempt,
            self.clock,
            int(day.cost.max_delay),
        )

    @lazy
    def slots(self) -> Slots:
        return allocate(self.day.timetable, self.demands, list(self.queues.values()))

    def fresh_id(self, skipped: int = 0) -> str:
        """For the next regulation, or for one that comes after `skipped` more."""
        name = f"R{self.issued + skipped + 1}"
        while name in self.queues:
            name += "'"
        return name

    def after(self, decisions: Iterable[Decision], numbered: bool = False) -> "Situation":
        """With `numbered`, an error names the decision's place in the day's log."""
        queues, regulations = dict(self.queues), dict(self.regulations)
        delays, issued = self.delays, self.issued
        now = self.day.scenario.time_at(self.clock)
        taken: list[Decision] = []
        for decision in decisions:
            number = len(self.decisions) + len(taken) + 1
            with located(None, f"decision {number}" if numbered else None):
                if decision.at not in (None, now):
                    assert decision.at
                    raise InputError(
                        f"the decision is for {time_text(decision.at)}, but it is {time_text(now)}"
                    )
                if decision.id is None:
                    delays = self._with_delays(delays, decision.delays or {})
                elif decision.regulation is not None:
                    queues[decision.id] = self._queue(decision.regulation, issued)
                    regulations[decision.id] = decision.regulation
                    issued += 1
                elif decision.id in queues:
                    del queues[decision.id], regulations[decision.id]
                elif not any(earlier.id == decision.id for earlier in (*self.decisions, *taken)):
                    raise InputError(f"there is no regulation '{decision.id}' to cancel")
            taken.append(decision if decision.at else replace(decision, at=now))
        log = (*self.decisions, *taken)
        if len(log) > MAX_DECISIONS:
            raise InputError(f"a day may have at most {MAX_DECISIONS:,} decisions")
        changed = replace(
            self, delays=delays, queues=queues, regulations=regulations, decisions=log, issued=issued
        )
        if delays is self.delays and "demands" in vars(self):
            vars(changed)["demands"] = self.demands
        return changed

    def a_step_later(self, history: History) -> "Situation":
        max_delay = int(self.day.cost.max_delay)
        known = known_a_step_later(self.day.timetable, history, self.known, self.slots, max_delay)
        # Once its end is further back than anyone may wait, a regulation holds nobody.
        queues = {name: queue for name, queue in self.queues.items() if queue.end + max_delay >= known.clock}
        regulations = {name: self.regulations[name] for name in queues}
        return replace(
            self,
            known=known,
            slots_before=self.slots,
            queues=queues,
            regulations=regulations,
            issued_before=self.issued,
        )

    def flown_out(self, history: History) -> "Situation":
        """At the end of the day, with no further decision."""
        situation = self
        while not situation.is_over:
            situation = situation.a_step_later(history)
        return situation

    def _queue(self, regulation: Regulation, number: int) -> Queue:
        rule = rule_of(self.day.traffic, regulation)
        if not self.day.allowed[rule.volume]:
            raise InputError(f"volume {regulation.volume} may not be regulated")
        return queue_for(self.day.timetable, rule, number)

    def _with_delays(self, delays: Array, given: Mapping[str, int]) -> Array:
        day = self.day
        flights = flight_indices(day.scenario, given)
        for flight, (name, minutes) in zip(flights.tolist(), given.items(), strict=True):
            if minutes and day.exempt[flight]:
                kind = "protected" if day.protected[flight] else "exempt"
                raise InputError(f"flight {name} is {kind}, and cannot be delayed")
            if minutes > 2 * DAY_MINUTES:
                raise InputError(f"the delay of {name} is {minutes}; the limit is {2 * DAY_MINUTES}")
        delays = delays.copy()
        delays[flights] = list(given.values())
        return delays
