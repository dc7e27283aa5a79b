"""What each flight would gain by waiting a little, remembered until the traffic around it changes.

A flight's waiting gain is its mean gain, losses taken as 0, over further delays of up to 30 minutes (up to 15
for the short one), in units of the excess weight.
"""

from typing import NamedTuple

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.caching import cached_on_first
from flowreg._util.jit import inline_kernel, lean_kernel
from flowreg._util.simd import LANES, lowest_bit
from flowreg.core.delay_gains import delay_gains
from flowreg.core.demand import State, full_windows, window_column
from flowreg.core.fpfs import entries_near
from flowreg.core.network import Network
from flowreg.core.scenario import DAY_MINUTES
from flowreg.core.traffic import Traffic

HORIZON = 30


class WaitingGains(NamedTuple):
    """Call `forget_changed` before reading any. It compares states, so it need not be told of changes."""

    values: Array  # by flight: the waiting gain and the short one
    known: Array  # by flight
    seen: State  # in which the known values hold; of its slack only the signs are kept up
    gains: Array  # scratch


@cached_on_first
def waiting_gains(traffic: Traffic) -> WaitingGains:
    flights = traffic.scenario.n_flights
    gains = np.empty(traffic.cost.max_delay + 1, np.float32)
    return WaitingGains(
        np.zeros((flights, 2), np.float32), np.zeros(flights, bool), traffic.snapshot(), gains
    )


@lean_kernel
def forget_changed(network: Network, state: State, waiting: WaitingGains) -> None:
    """Forget the flights that have moved, and those near a window that has filled, overflowed or emptied."""
    seen, known = waiting.seen, waiting.known
    for flight in range(len(known)):
        known[flight] &= seen.delay[flight] == state.delay[flight]
        seen.delay[flight] = state.delay[flight]
    for flight in range(len(known)):
        known[flight] &= seen.route[flight] == state.route[flight]
        seen.route[flight] = state.route[flight]
    stop = network.window_bins + network.bins
    for volume in range(network.n_volumes):
        for first in range(network.window_bins, stop, LANES):
            count = min(LANES, stop - first)
            filled = full_windows(state.slack, volume, first, count, 0)
            filled ^= full_windows(seen.slack, volume, first, count, 0)
            overflowed = full_windows(state.slack, volume, first, count, 1)
            overflowed ^= full_windows(seen.slack, volume, first, count, 1)
            changed = filled | overflowed
            while changed:
                bit = lowest_bit(changed)
                seen.slack[volume, first + bit] = state.slack[volume, first + bit]
                _forget_near(
                    network, state, volume, first + bit, filled >> bit & 1, overflowed >> bit & 1, known
                )
                changed &= changed - 1


@inline_kernel
def _forget_near(
    network: Network, state: State, volume: int, column: int, filled: int, overflowed: int, known: Array
) -> None:
    """Whether a window is full matters to the flights that could enter it, and whether it is overloaded to those
    that could leave it. A delayed flight's gains are summed from no delay on, so it is forgotten in either case.
    """
    end = column * network.bin_minutes
    start = end - 60
    enters_from = 60 * (start - HORIZON)
    enters_until = 60 * start if filled else enters_from
    leaves_from = 60 * (min(end, DAY_MINUTES) - HORIZON if overflowed else end)
    low, high = entries_near(network, volume, start - HORIZON, end)
    for entry in range(np.uint64(low), np.uint64(high)):
        flight, second = np.uint32(network.entry_flight[entry]), network.entry_second[entry]
        is_near = second + 60 * state.delay[flight] >= enters_from
        known[flight] &= not (
            is_near & ((state.delay[flight] > 0) | (second < enters_until) | (second >= leaves_from))
        )


@inline_kernel
def compute_gain(network: Network, state: State, waiting: WaitingGains, flight: int) -> None:
    route = state.route[flight]
    delay = state.delay[flight]
    overloaded = 0
    leavable = min((HORIZON + network.bin_minutes - 1) // network.bin_minutes, network.window_bins)
    for crossing in range(network.first_crossing[route], network.first_crossing[route + 1]):
        column = window_column(network, crossing, delay)
        overloaded |= full_windows(state.slack, network.crossing_volume[crossing], column, leavable, 1)
    waiting.values[flight, 0] = waiting.values[flight, 1] = 0
    waiting.known[flight] = True
    if not overloaded or network.excess_weight == 0:
        return
    span, gains = min(delay + HORIZON, network.max_delay + 1), waiting.gains
    delay_gains(network, state, flight, gains[:span])
    short, late = np.float32(0), np.float32(0)
    for minute in range(delay, min(delay + HORIZON // 2, span)):
        short += max(gains[np.uint64(minute)], np.float32(0))
    for minute in range(delay + HORIZON // 2, span):
        late += max(gains[np.uint64(minute)], np.float32(0))
    waiting.values[flight, 0] = (short + late) / (HORIZON * network.excess_weight)
    waiting.values[flight, 1] = short / (HORIZON // 2 * network.excess_weight)
