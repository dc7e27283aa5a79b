"""The expected cost to first order: what each flight would pay under each slot, at the windows' present prices.

It lets a candidate regulation be scored with one look-up a flight.
"""

from typing import NamedTuple

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.jit import inner_inline_kernel, inner_kernel, lean_kernel
from flowreg.core.scenario import DAY_MINUTES
from flowreg.live.planning.distributions import (
    CELL,
    CELLS_A_STEP,
    CELLS_AN_HOUR,
    EARLY_CELLS,
    HOLDS,
    OFFSETS,
    Forecast,
    Tables,
)
from flowreg.live.planning.load import COST_STALE, TOLL_STALE, Load, at_hold, hold_of
from flowreg.live.planning.window_cost import COLUMNS, MARGIN, TICKS, Limits, write_prices
from flowreg.live.timetable import STEP, WINDOWS, Timetable

_MARGIN = 48  # cells on either side of the day
_CELLS = len(OFFSETS)
_NEGLIGIBLE = 0.004  # of the highest price
_SPREAD_BEFORE = 16  # cells before a window opens from which a late take-off may still reach it


class Tolls(NamedTuple):
    by_cell: Array  # by volume: what an entry pays that is due in a cell, averaged over take-off errors
    is_charged: Array  # by volume
    spread: Array  # one window's price over the cells from _SPREAD_BEFORE before it opens
    payments: Array  # by flight and hold: tolls and the cost of waiting
    worked_out: Array  # by flight: the latest `version` for which its payments are known to hold
    changed: Array  # by volume: the `version` in which it last did
    version: Array
    route: Array  # scratch: one flight's tolls by cell
    prices: Array  # scratch: one volume's


def empty_tolls(flights: int, volumes: int, tables: Tables) -> Tolls:
    lands_in = np.arange(-_SPREAD_BEFORE, _SPREAD_BEFORE)[:, None] + OFFSETS // CELL
    return Tolls(
        by_cell=np.zeros((volumes, DAY_MINUTES // CELL + 2 * _MARGIN), np.float32),
        is_charged=np.zeros(volumes, bool),
        spread=(((lands_in >= 0) & (lands_in < CELLS_AN_HOUR)) @ tables.errors).astype(np.float32),
        payments=np.zeros((flights, HOLDS), np.float32),
        worked_out=np.zeros(flights, np.int64),
        changed=np.ones(volumes, np.int64),
        version=np.ones(1, np.int64),
        route=np.zeros(_CELLS, np.float32),
        prices=np.zeros(COLUMNS, np.float32),
    )


def copy_tolls(source: Tolls, target: Tolls) -> None:
    """Payments are worked out again as they are needed."""
    target.by_cell[...] = source.by_cell
    target.is_charged[...] = source.is_charged
    target.version[0] += 1
    target.changed[...] = target.version[0]


@lean_kernel
def update_tolls(limits: Limits, load: Load, clock: int, tolls: Tolls) -> None:
    first, negligible = max(clock - 60, 0) // STEP, _NEGLIGIBLE * TICKS * limits.tick
    for volume in range(len(load.stale)):
        if not load.stale[volume] & TOLL_STALE:
            continue
        load.stale[volume] &= COST_STALE
        tolls.version[0] += 1
        tolls.changed[volume] = tolls.version[0]
        row = tolls.by_cell[volume]
        if tolls.is_charged[volume]:
            for cell in range(len(row)):
                row[cell] = 0
        tolls.is_charged[volume] = False
        write_prices(
            limits, volume, load.moments[volume], MARGIN + first // 8 * 8, MARGIN + WINDOWS, tolls.prices
        )
        for window in range(first, WINDOWS):
            price = tolls.prices[np.uint64(MARGIN + window)]
            if price > negligible:
                tolls.is_charged[volume] = True
                cells = row[window * CELLS_A_STEP + _MARGIN - _SPREAD_BEFORE :]
                for cell in range(len(tolls.spread)):
                    cells[cell] += price * tolls.spread[cell]


@inner_inline_kernel
def toll_at(tolls: Tolls, volume: int, minute: int) -> float:
    return tolls.by_cell[volume, minute // CELL + _MARGIN] if 0 <= minute < DAY_MINUTES else 0.0


@inner_kernel
def update_payments(
    timetable: Timetable, tables: Tables, forecast: Forecast, delay_weight: float, tolls: Tolls, flight: int
) -> None:
    """Unless no toll on its way has changed. A new forecast changes them all."""
    latest = 0
    for crossing in range(timetable.first_crossing[flight], timetable.first_crossing[flight + 1]):
        latest = max(latest, tolls.changed[np.uint64(timetable.crossing_volume[np.uint64(crossing)])])
    holds = latest <= tolls.worked_out[flight]
    tolls.worked_out[flight] = tolls.version[0]
    if holds:
        return

    route, origin = tolls.route, forecast.anchor[flight] + forecast.offset[flight]
    for cell in range(len(route)):
        route[cell] = 0
    for crossing in range(timetable.first_crossing[flight], timetable.first_crossing[flight + 1]):
        volume = np.uint64(timetable.crossing_volume[np.uint64(crossing)])
        minute = origin + timetable.crossing_minute[np.uint64(crossing)]
        first = minute // CELL - EARLY_CELLS + _MARGIN
        if tolls.is_charged[volume] and first >= 0 and minute < DAY_MINUTES:
            for cell in range(np.uint64(len(route))):
                route[np.uint64(cell)] += tolls.by_cell[volume, np.uint64(first) + np.uint64(cell)]

    row = forecast.distribution[flight]
    chances = tables.chances[row]
    waits = tables.waits[row]
    payments = tolls.payments[flight]
    unheld = np.float32(0)
    for cell in range(_CELLS):
        unheld += chances[cell] * route[cell]
    payments[0] = when_later = unheld
    ready_by_then = np.float32(0)
    for cell in range(EARLY_CELLS + HOLDS - 1):
        ready_by_then += chances[cell]
        when_later -= chances[cell] * route[cell]
        if cell >= EARLY_CELLS:
            hold = cell - EARLY_CELLS + 1
            payments[hold] = ready_by_then * route[cell] + when_later + delay_weight * waits[hold]


@inner_inline_kernel
def payment(forecast: Forecast, tolls: Tolls, flight: int, slot: int) -> float:
    return at_hold(tolls.payments, flight, hold_of(forecast, flight, slot))


@inner_inline_kernel
def best_saving(forecast: Forecast, tolls: Tolls, flight: int, slot: int) -> float:
    """The most that a later slot would save."""
    least = now = payment(forecast, tolls, flight, slot)
    first = max(hold_of(forecast, flight, slot) + CELL, 0) // CELL + 1
    for hold in range(first, min(forecast.max_delay // CELL + 2, HOLDS)):
        least = min(least, tolls.payments[flight, hold])
    return now - least
