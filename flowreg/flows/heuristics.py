"""NomRel and InLoad (Hoang et al. 2026, section 3.2), and the rate from which the rate search starts."""

import numpy as np

from flowreg.core.demand import State, window_column
from flowreg.core.jit import kernel, lean_kernel
from flowreg.core.network import UNLIMITED, Network
from flowreg.core.scenario import Array

_FIRST, _LAST, _OWN_DEMAND = range(3)
_BASE_WEIGHT = 1e-3  # keeps windows without overload in the demand share


@kernel
def relief_and_load(network: Network, state: State, flights: Array, labels: Array, wanted: Array) -> Array:
    """NomRel and InLoad, a row for each wanted label's flow.

    In each volume a flow touches the bins from its first entry to its last. NomRel is the flow's own demand
    in those windows that are full. InLoad is how much excess the hour of windows after them would gain if
    all that the flow adds to the touched windows were moved there.
    """
    scores = np.zeros((len(wanted), 2), np.int64)
    touched = np.zeros((network.n_volumes, 3), np.int32)
    window, day_end = network.window_bins, network.bins + network.window_bins
    for row in range(len(wanted)):
        for stage in range(3):
            for place in range(len(flights)):
                if labels[place] != wanted[row]:
                    continue
                route, delay = state.route[flights[place]], state.delay[flights[place]]
                for crossing in range(network.first_crossing[route], network.first_crossing[route + 1]):
                    volume = network.crossing_volume[crossing]
                    column = window_column(network, crossing, delay) + window - 1
                    if not window <= column < day_end:
                        continue
                    first, last = touched[volume, _FIRST], touched[volume, _LAST]
                    if stage == 0:
                        touched[volume, _FIRST] = min(first, column) if first else column
                        touched[volume, _LAST] = max(last, column)
                    elif stage == 1:
                        for counted in range(max(first, column - window + 1), column + 1):
                            scores[row, 0] += state.slack[volume, counted] <= 0
                            touched[volume, _OWN_DEMAND] += 1
                    elif first:
                        room = 0
                        for later in range(last + 1, last + 1 + window):
                            room += state.slack[volume, later]
                        scores[row, 1] += max(touched[volume, _OWN_DEMAND] - room, 0) - max(-room, 0)
                        touched[volume, _FIRST] = touched[volume, _LAST] = touched[volume, _OWN_DEMAND] = 0
    return scores


@lean_kernel
def initial_rate(network: Network, state: State, volume: int, start: int, end: int, entries: Array) -> float:
    """The flow's overload-weighted share of the least capacity, but no more than its own hourly demand."""
    window = network.window_bins
    first, stop = start // network.bin_minutes + window, end // network.bin_minutes + window
    own, total, least = 0.0, 0.0, UNLIMITED
    for column in range(first, stop):
        slack, capacity = state.slack[volume, column], network.capacity[volume, column]
        total += (max(-slack, 0) + _BASE_WEIGHT) * (capacity - slack)
        least = min(least, capacity)
    for entry in entries:
        column = entry // network.bin_minutes + window
        for counted in range(max(first, column - window + 1), column + 1):
            own += max(-state.slack[volume, counted], 0) + _BASE_WEIGHT
    return min(least * own / total, len(entries) * 60 / (end - start))
