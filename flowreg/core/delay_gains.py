"""One flight's gain at every delay, in one pass over its crossings."""

import numpy as np

from flowreg.core.demand import State, window_column
from flowreg.core.jit import inline_kernel
from flowreg.core.network import Network
from flowreg.core.scenario import Array


@inline_kernel
def _is_full(slack: Array, volume: int, column: int, own: int, window: int) -> int:
    """Whether the window would be overloaded with the flight in it; `own` is the flight's first window now."""
    counted = 1 if np.uint64(column - own) < np.uint64(window) else 0
    return 1 if slack[volume, np.uint64(column)] + counted <= 0 else 0


@inline_kernel
def delay_gains(network: Network, state: State, flight: int, out: Array) -> None:
    """Write to the float32 out[d] what a delay of d, in place of the flight's own, would gain.

    `out` must be longer than the flight's delay, and no longer than max_delay + 1. Crossings are judged one
    by one, so this is an estimate for a flight that enters one volume twice within the hour, and exact for
    all others.
    """
    route, delay, window = state.route[flight], state.delay[flight], network.window_bins
    for minute in range(len(out)):
        out[minute] = 0
    for crossing in range(network.first_crossing[route], network.first_crossing[route + 1]):
        volume, own = network.crossing_volume[crossing], window_column(network, crossing, delay)
        column = window_column(network, crossing, 0)
        minute = (
            network.bin_minutes
            - (network.crossing_clock[crossing] - network.max_delay - 1) % network.bin_minutes
        )
        while minute < len(out):
            entered = window_column(network, crossing, minute)
            while column < entered:
                left = _is_full(state.slack, volume, column, own, window)
                # Past the day's end the entry jumps to the spare columns, none of which is ever full.
                out[np.uint64(minute)] += left - _is_full(state.slack, volume, column + window, own, window)
                column += 1
            minute += network.bin_minutes
    relieved, present = 0.0, 0.0
    for minute in range(len(out)):
        relieved += out[minute]
        out[minute] = network.excess_weight * relieved - network.delay_weight * minute
        if minute == delay:
            present = out[minute]
    if delay:
        for minute in range(len(out)):
            out[minute] -= present
