"""What a flown day teaches: when flights really left, how full windows got, and what each regulation was worth."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flowreg._util.arrays import Array
from flowreg.flows.features import scaled
from flowreg.learn.live_network import NEVER_READY, PROMISE_UNIT, TAKEOFF_UNIT, WORTH_UNIT
from flowreg.learn.task import Examples
from flowreg.live.allocation import FREE
from flowreg.live.cost import LiveCost, overload, severe_limit, window_demand
from flowreg.live.flying import FlownDay
from flowreg.live.history import History
from flowreg.live.knowledge import TAXIING
from flowreg.live.planning.distributions import BEYOND_REACH, CELL, EARLY_CELLS
from flowreg.live.planning.draft import Draft
from flowreg.live.planning.forecast_features import (
    WITHOUT_AIRCRAFT,
    airport_features,
    flight_features,
    window_features,
)
from flowreg.live.planning.local_search import EFFORT
from flowreg.live.planning.menu import Menu, Offer, Target
from flowreg.live.planning.menu_features import proposal_features
from flowreg.live.planning.outlook import Outlook
from flowreg.live.planning.window_cost import CAPACITY, CHANCE, MARGIN
from flowreg.live.situation import Situation

_FLIGHTS_A_DAY_SHARE = 0.1  # of the rows, which repeat from step to step
_WINDOW_SHARE = 0.03  # for each flight that is about to be frozen and would enter it
_LARGEST_WORTH = 200.0  # or a few finds would outweigh all others
_HALF_A_HOLD = 20  # minutes, so that the windows left and those entered both count
_REGULATIONS_A_DAY = 120
_LARGEST_SURPRISE = 4.0  # in WORTH_UNIT


class Notebook:
    """Collects an episode's examples. Some get their targets only when the day is over."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._parts: dict[str, list[Array]] = defaultdict(list)
        self._windows: list[tuple[Array, ...]] = []
        self._issued: list[tuple[int, str, Array, float]] = []

    def examples(self) -> Examples:
        return {key: np.concatenate(parts) for key, parts in self._parts.items()}

    def note_flights(self, situation: Situation, history: History) -> None:
        day = situation.day
        known = situation.known
        truth = history.flights
        flights, features = flight_features(day, known)
        kept = self._rng.random(len(flights)) < _FLIGHTS_A_DAY_SHARE
        flights = flights[kept]
        later = day.timetable.departure[flights] + truth.late[flights] - known.flights.ready[flights]
        cell = np.clip(np.rint(later / CELL) + EARLY_CELLS, 0, NEVER_READY - 1)
        cell[later >= BEYOND_REACH] = NEVER_READY
        cancelled = truth.cancelled[flights]
        self._add("lateness", features[kept][~cancelled], cell[~cancelled].astype(np.int8))
        self._add("cancellation", features[kept][:, WITHOUT_AIRCRAFT], cancelled.astype(np.int8))

        ready_in = day.timetable.departure + truth.late - known.clock
        soon = (ready_in >= 15) & (ready_in < 90) & ~truth.cancelled
        soon = np.flatnonzero(soon & (self._rng.random(len(soon)) < _FLIGHTS_A_DAY_SHARE / 2))
        errors = (np.clip(truth.takeoff_error[soon], -30, 60) / TAKEOFF_UNIT).astype(np.float32)
        self._add("takeoff", airport_features(day, known)[day.timetable.origin[soon]], errors)

    def note_offer(self, menu: Menu, target: Target, offer: Offer) -> None:
        if isinstance(target, str):
            head, row = "regulation", menu.regulation_features[menu.regulations.index(target)]
        else:
            head, row = "hotspot", menu.hotspot_features[menu.hotspots.tolist().index(target)]
        worth = np.minimum(offer.worths.max(initial=0, keepdims=True), _LARGEST_WORTH) / PROMISE_UNIT
        self._add(head, np.append(row, menu.state_features)[None], worth.astype(np.float32))

    def note_step(self, draft: Draft, plain: Outlook, to_come: Sequence[tuple[Menu, float]]) -> None:
        """`draft` is the step's result, and `plain` an outlook with no learned corrections of windows."""
        situation = draft.situation
        for menu, worth in to_come:
            self._add("value", menu.state_features[None], scaled(np.array([worth])))

        self._note_windows(draft, plain)

        issued = [decision.id for decision in draft.decisions() if decision.regulation]
        for lasting_name, (name, candidate) in zip(issued, draft.drafted.items(), strict=True):
            if name not in situation.queues and lasting_name:
                without = draft.setting(name, None)
                facts = without.facts(candidate, EFFORT.futures)
                row = proposal_features(candidate[None], np.array([facts]), False, situation.clock)
                self._issued.append((situation.clock, lasting_name, row, facts.gain))

    def note_outcome(self, flown: FlownDay, steps: Sequence[Situation]) -> None:
        """`steps` are the day's situations once their decisions were taken."""
        volumes, windows, features, terms = map(np.concatenate, zip(*self._windows, strict=True))
        demand, capacity = flown.demand[volumes, windows], flown.capacity[volumes, windows]
        # Half way between the price of an entry more and that of an entry less.
        passed = (np.sign(demand[:, None] - np.column_stack([capacity, severe_limit(capacity)])) + 1) / 2
        targets = np.column_stack([passed @ _price_shares(flown.end.day.cost), terms])
        self._add("window", features, targets.astype(np.float32))

        for index in self._rng.permutation(len(self._issued))[:_REGULATIONS_A_DAY]:
            clock, name, row, expected_gain = self._issued[index]
            gain = _gain_of(name, [step for step in steps if step.clock >= clock], flown)
            surprise = np.clip((gain - expected_gain) / WORTH_UNIT, -_LARGEST_SURPRISE, _LARGEST_SURPRISE)
            self._add("proposal", row, np.array([surprise], np.float32))

    def _note_windows(self, draft: Draft, plain: Outlook) -> None:
        """With the terms of their prices, as the loss "thresholds" takes them."""
        situation, demands = draft.situation, draft.situation.demands
        plain.cost(situation, situation.slots_before.time)
        volumes, columns, spreads, features = window_features(plain.limits, plain.load, situation.clock)
        is_urgent = (demands.role == FREE) & (demands.leaves <= situation.clock + draft.caution.horizon)
        urgent = window_demand(situation.day.timetable, demands.leaves + np.int32(_HALF_A_HOLD), is_urgent)
        kept = self._rng.random(len(volumes)) < _WINDOW_SHARE * urgent[volumes, columns - MARGIN]
        volumes, columns = volumes[kept], columns[kept]

        plain.cost(situation, draft.slots.time)
        mean, variance = (plain.load.moments[volumes, 2 * columns + moment, None] for moment in (0, 1))
        levels, deviation = plain.limits.levels[volumes, :, columns], np.sqrt(variance + 0.25)
        shares, chance = _price_shares(situation.day.cost), levels[:, CHANCE, None]
        margins = np.clip((mean - levels[:, CAPACITY:CHANCE]) / deviation, -20, 20)
        terms = np.hstack([spreads[kept, None] / deviation, margins, (1 - chance) * shares, chance * shares])
        self._windows.append((volumes, columns - MARGIN, features[kept], terms))

    def _add(self, head: str, inputs: Array, targets: Array) -> None:
        self._parts[f"{head}.inputs"].append(inputs.astype(np.float16))
        self._parts[f"{head}.targets"].append(targets)


def _price_shares(cost: LiveCost) -> Array:
    """Of the highest price, those of passing the capacity and the severe limit."""
    return np.array([cost.excess_weight, cost.severe_weight]) / (cost.excess_weight + cost.severe_weight)


def _gain_of(name: str, steps: Sequence[Situation], flown: FlownDay) -> float:
    """What a regulation turned out to be worth: the day is flown again without it, all else decided as it was."""
    day, history = flown.end.day, flown.history
    versions = {step.queues[name].number for step in steps if name in step.queues}
    other = steps[0]
    for step in steps:
        if name not in step.queues and step.clock > steps[0].clock + day.cost.max_delay:
            break
        queues = {each: queue for each, queue in step.queues.items() if each != name}
        other = replace(other, queues=queues, regulations=step.regulations).a_step_later(history)
    flights = other.known.flights
    gone = (flights.status >= TAXIING) & ~history.flights.cancelled
    waited = np.where(gone, flights.let_go - flights.ready, flown.waited)

    takeoff = day.timetable.departure + history.flights.late + history.flights.takeoff_error
    moved = waited != flown.waited
    after, before = (
        window_demand(day.timetable, (takeoff + wait).astype(np.int32), moved)
        for wait in (waited, flown.waited)
    )
    overloads = [
        day.cost.of_overload(*overload(demand, flown.capacity))
        for demand in (flown.demand + after - before, flown.demand)
    ]
    saved_waiting = day.cost.delay_weight * int((waited - flown.waited).sum())
    return overloads[0] - overloads[1] + saved_waiting - day.cost.regulation_fee * len(versions)
