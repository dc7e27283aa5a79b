"""Futures made from what is known, for planners to fly in place of the real one."""

import numpy as np

from flowreg._util.arrays import Array
from flowreg.core.history import NEVER, Cuts, FlightHistory
from flowreg.core.network import UNLIMITED
from flowreg.core.scenario import NO_EXIT, Crossings, Flights, Scenario, build_scenario
from flowreg.live.allocation import FREE
from flowreg.live.history import History, capacity_rows, capacity_under
from flowreg.live.knowledge import AIRBORNE, CANCELLED, FILED, NO_CAUSE, TAXIING
from flowreg.live.planning.distributions import CELL, OFFSETS
from flowreg.live.planning.outlook import Outlook
from flowreg.live.situation import Situation
from flowreg.live.timetable import STEP


def imagined_history(situation: Situation, outlook: Outlook, rng: np.random.Generator | None) -> History:
    """It agrees with all that is known. Without `rng` it is the expected future, and else one drawn."""
    known, timetable = situation.known, situation.day.timetable
    status, ready, let_go, error = known.flights
    chances = _chances(situation, outlook)
    is_guess = status == FILED
    error_is_guess = (status < AIRBORNE) & (not known.errors_known)
    if rng is None:
        stays = chances.sum(axis=1) < 0.5
    else:
        cell = (chances.cumsum(axis=1) < rng.random((len(status), 1))).sum(axis=1)
        stays = cell == len(OFFSETS)
        later = OFFSETS.take(cell, mode="clip") + rng.integers(-(CELL // 2), CELL // 2 + 1, len(cell))
        ready = np.where(is_guess, np.maximum(ready + later, known.clock), ready)
        errors = outlook.tables.errors.astype(float)
        drawn = rng.choice(OFFSETS, len(status), p=errors / errors.sum())
        error = np.where(error_is_guess, drawn + outlook.forecast.offset * (status < TAXIING), error)
    error = np.where(error_is_guess & (status == TAXIING), np.maximum(error, known.clock - let_go), error)
    flights = FlightHistory(
        late=(ready - timetable.departure).astype(np.int32),
        takeoff_error=error.astype(np.int32),
        cancelled=(status == CANCELLED) | (is_guess & stays),
        notice=np.full(len(status), NEVER, np.int32),
        aircraft=np.full(len(status), ""),
    )
    return History(flights, _imagined_cuts(known.cuts, known.clock, rng))


def expected_scenario(situation: Situation, outlook: Outlook, horizon: int, with_slots: bool) -> Scenario:
    """What is still to come within `horizon` minutes, on expected times and under the likely cuts.

    Flights that can no longer be held are exempt and have their slots' times. The others are as if never held.
    `with_slots` counts those that wait for a regulation's slot among the first.
    """
    day = situation.day
    demands = situation.demands
    clock = situation.clock
    scenario, timetable = day.scenario, day.timetable
    is_free = demands.role == FREE
    leaves = np.where(is_free, np.maximum(situation.known.flights.ready, clock), demands.leaves)
    if with_slots:
        slots = situation.slots
        waits_for_slot = is_free & (slots.cause != NO_CAUSE) & (slots.time > demands.leaves)
        leaves = np.where(waits_for_slot, slots.time, leaves)
        is_free &= ~waits_for_slot
    leaves = leaves + situation.known.flights.takeoff_error
    to_come = (leaves + timetable.duration >= clock) & (leaves <= clock + horizon)
    kept = np.flatnonzero(to_come & (_chances(situation, outlook).sum(axis=1) >= 0.5))

    shift = 60 * (leaves - timetable.departure)
    row_of = np.full(len(scenario.routes.flight), -1)
    row_of[kept] = np.arange(len(kept))
    route, volume, entry, exit_second = (
        column[row_of[scenario.crossings.route] >= 0] for column in scenario.crossings
    )
    flights = scenario.flights._replace(departure=scenario.flights.departure + shift, exempt=~is_free)
    capacity = expected_capacity(situation)
    capacity[:, : clock // STEP] = UNLIMITED
    return build_scenario(
        f"{scenario.name} as expected",
        scenario.start,
        scenario.volumes,
        Flights._make(column[kept] for column in flights),
        Crossings(row_of[route], volume, entry + shift[route], np.full_like(exit_second, NO_EXIT)),
        capacity_rows(capacity),
    )


def expected_capacity(situation: Situation) -> Array:
    """By volume and window, under the cuts that are more likely than not."""
    cuts = situation.known.cuts
    return capacity_under(
        situation.day.timetable.capacity, Cuts._make(column[cuts.chance >= 0.5] for column in cuts)
    )


def _chances(situation: Situation, outlook: Outlook) -> Array:
    outlook.cost(situation)
    return outlook.tables.chances[outlook.forecast.distribution]


def _imagined_cuts(known: Cuts, clock: int, rng: np.random.Generator | None) -> Cuts:
    """Forecasts stand until their start. Those with the same times are one storm, and come true together."""
    is_forecast = known.superseded != NEVER
    storm = np.unique(known.start.astype(np.int64) << 32 | known.end, return_inverse=True)[1]
    happens = known.chance >= (0.5 if rng is None else rng.random(len(storm))[storm])
    onset = np.maximum(known.start, 60 * (clock + 1))
    forecasts = known._replace(superseded=np.where(is_forecast, onset, NEVER))
    facts = known._replace(notice=onset, superseded=np.full(len(onset), NEVER), chance=np.ones(len(onset)))
    return Cuts._make(
        np.concatenate([forecast, fact[is_forecast & happens]]).astype(column.dtype)
        for column, forecast, fact in zip(known, forecasts, facts, strict=True)
    )
