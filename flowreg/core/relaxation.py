"""The Lagrangian relaxation of choosing delays: windows charge a price instead of holding a capacity.

Under any prices from 0 to the cost of one excess entry, flights no longer interact. What each then pays at its
cheapest delay, less the price of all capacity, is a lower bound on the cost of every plan.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.jit import inline_kernel, lean_kernel
from flowreg._util.threads import side_by_side
from flowreg.core.scenario import DAY_MINUTES
from flowreg.core.windows import Entries, Windows

MOMENTUM = 0.8


class CellGrid(NamedTuple):
    """Entries and windows on one flat grid of cells, a row of `step` minutes each for every volume.

    A flight's entries are sorted by `wait`: the delay, from 1 to `step`, that takes them to their next cell.
    """

    first_entry: Array  # by flight
    cell: Array
    wait: Array
    tied: Array  # the flight's next entry has the same wait
    longest: Array  # delay, by flight
    first_cell: Array  # by window
    stop_cell: Array
    capacity: Array
    step: int
    delay_weight: float
    ceiling: Array  # by window: the cost of one entry too many


class Dual(NamedTuple):
    """The Lagrange multipliers, and the delays that flights choose under them."""

    price: Array  # by window
    trend: Array  # by window: its overload, smoothed over the latest rounds
    toll: Array  # by cell: the prices of the windows that cover it
    delay: Array  # by flight: its cheapest
    load: Array  # by cell: the entries under those delays


class Relaxation:
    """Prices that `adjust` moves towards the best bound. `longest` is each flight's maximum delay."""

    def __init__(
        self, entries: Entries, windows: Windows, longest: Array, delay_weight: float, ceiling: float | Array
    ) -> None:
        self.grid, cells = _lay_out(entries, windows, longest, delay_weight, ceiling)
        self.dual = Dual(
            price=np.zeros(len(windows.capacity)),
            trend=np.zeros(len(windows.capacity)),
            toll=np.zeros(cells),
            delay=np.zeros(len(longest), np.int64),
            load=np.bincount(self.grid.cell, minlength=cells).astype(np.int32),
        )
        self.least_cost = 0.0
        self._parts: list[tuple[CellGrid, Dual]] = []

    def adjust(self, rate: float, threads: int = 1) -> None:
        """One round: flights answer the prices, and each price moves by `rate` times its window's overload."""
        if len(self._parts) != threads:
            self._parts = [self._part(lane, threads) for lane in range(threads)]
        paid = sum(side_by_side([partial(_choose_delays, *part) for part in self._parts]))
        for _, other in self._parts[1:]:
            self.dual.load[...] += other.load
            other.load[...] = 0
        self.least_cost = max(self.least_cost, paid - _move_prices(self.grid, self.dual, float(rate)))

    def _part(self, lane: int, lanes: int) -> tuple[CellGrid, Dual]:
        """One thread's flights. All but the first note their changes of the load apart."""
        grid, dual = self.grid, self.dual
        first, stop = (len(dual.delay) * edge // lanes for edge in (lane, lane + 1))
        return (
            grid._replace(first_entry=grid.first_entry[first : stop + 1], longest=grid.longest[first:stop]),
            dual._replace(delay=dual.delay[first:stop], load=np.zeros_like(dual.load) if lane else dual.load),
        )

    def options(self, margin: float) -> tuple[Array, Array, Array]:
        """Flights, delays and regrets: the delays that cost a flight at most `margin` more than its cheapest."""
        columns = np.empty(0, np.int32), np.empty(0, np.int16), np.empty(0)
        count = _list_options(self.grid, self.dual.toll, float(margin), *columns)
        columns = np.empty(count, np.int32), np.empty(count, np.int16), np.empty(count)
        _list_options(self.grid, self.dual.toll, float(margin), *columns)
        return columns


def _lay_out(
    entries: Entries, windows: Windows, longest: Array, delay_weight: float, ceiling: float | Array
) -> tuple[CellGrid, int]:
    step, rows = windows.step, int(windows.volume.max(initial=0)) + 1
    flight, volume, minute = entries
    counts = np.isin(volume, windows.volume) & (minute < DAY_MINUTES) & (minute + longest[flight] >= 0)
    flight = flight[counts]
    volume = volume[counts]
    minute = minute[counts]
    # Rows reach past both edges of the day, where no window lies and so nothing is charged.
    before = -(int(minute.min(initial=0)) // step)
    width = before + (DAY_MINUTES + int(longest.max(initial=0))) // step + 2
    wait = step - minute % step
    key = flight * (step + 1) + wait
    order = np.argsort(key, kind="stable")
    row_start = windows.volume * width + before
    grid = CellGrid(
        first_entry=np.searchsorted(flight, np.arange(len(longest) + 1)).astype(np.uint32),
        cell=(volume * width + before + minute // step)[order].astype(np.uint32),
        wait=wait[order].astype(np.uint8),
        tied=np.diff(key[order], append=-1) == 0,
        longest=longest.astype(np.int32),
        first_cell=(row_start + windows.start // step).astype(np.uint32),
        stop_cell=(row_start + windows.end // step).astype(np.uint32),
        capacity=windows.capacity.astype(np.int32),
        step=step,
        delay_weight=float(delay_weight),
        ceiling=np.full(len(windows.capacity), ceiling, float),
    )
    return grid, rows * width


@inline_kernel
def _cheapest(grid: CellGrid, toll: Array, flight: int) -> tuple[float, int]:
    """A flight's least payment, and the delay for it. Only delays that move an entry on can be the best."""
    first, stop = grid.first_entry[flight], grid.first_entry[flight + 1]
    tolls = 0.0
    for entry in range(first, stop):
        tolls += toll[grid.cell[entry]]
    least = tolls
    best = 0
    longest = grid.longest[flight]
    for shift in range(-(-longest // grid.step)):
        base = shift * grid.step
        if grid.delay_weight * (base + 1) >= least:
            break
        for entry in range(first, stop):
            cell = grid.cell[entry] + np.uint64(shift)
            tolls += toll[cell + np.uint64(1)] - toll[cell]
            delay = base + grid.wait[entry]
            payment = tolls + grid.delay_weight * delay
            if (payment < least) & (not grid.tied[entry]) & (delay <= longest):
                least, best = payment, delay
    return least, best


@lean_kernel
def _choose_delays(grid: CellGrid, dual: Dual) -> float:
    paid, step = 0.0, np.uint32(grid.step)
    for flight in range(len(dual.delay)):
        payment, delay = _cheapest(grid, dual.toll, flight)
        paid += payment
        former = dual.delay[flight]
        if delay != former:
            dual.delay[flight] = delay
            for entry in range(grid.first_entry[flight], grid.first_entry[flight + 1]):
                into = step - grid.wait[entry]
                dual.load[grid.cell[entry] + np.uint32(former + into) // step] -= 1
                dual.load[grid.cell[entry] + np.uint32(delay + into) // step] += 1
    return paid


@lean_kernel
def _move_prices(grid: CellGrid, dual: Dual, rate: float) -> float:
    """Returns what all capacity was worth at the former prices."""
    worth = 0.0
    dual.toll[:] = 0.0
    for window in range(len(dual.price)):
        first, stop = grid.first_cell[window], grid.stop_cell[window]
        overload, price = -np.int64(grid.capacity[window]), dual.price[window]
        for cell in range(first, stop):
            overload += dual.load[cell]
        if price == 0 and overload <= 0:
            dual.trend[window] = 0.0
            continue
        worth += price * grid.capacity[window]
        dual.trend[window] = MOMENTUM * dual.trend[window] + (1 - MOMENTUM) * overload
        price = min(max(price + rate * dual.trend[window], 0.0), grid.ceiling[window])
        dual.price[window] = price
        for cell in range(first, stop):
            dual.toll[cell] += price
    return worth


@lean_kernel
def _list_options(
    grid: CellGrid, toll: Array, margin: float, flights: Array, delays: Array, regrets: Array
) -> int:
    """Fills the arrays as far as they reach, and returns the length they need."""
    count = 0
    for flight in range(len(grid.longest)):
        first, stop = np.int64(grid.first_entry[flight]), np.int64(grid.first_entry[flight + 1])
        least, _ = _cheapest(grid, toll, flight)
        tolls, delay, entry, shift, tied = 0.0, 0, first, 0, False
        for each in range(first, stop):
            tolls += toll[grid.cell[each]]
        while delay <= grid.longest[flight] and grid.delay_weight * delay <= least + margin:
            regret = tolls + grid.delay_weight * delay - least
            if regret <= margin and not tied:
                if count < len(flights):
                    flights[count], delays[count], regrets[count] = flight, delay, regret
                count += 1
            if first == stop:
                break
            cell = np.int64(grid.cell[entry]) + shift
            tolls += toll[cell + 1] - toll[cell]
            delay, tied = shift * grid.step + grid.wait[entry], grid.tied[entry]
            entry, shift = (entry + 1, shift) if entry + 1 < stop else (first, shift + 1)
    return count
