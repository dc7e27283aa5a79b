"""Metropolis moves under a softened cost.

The true cost of one more entry in a window jumps from 0 to the excess weight where the window fills, which
walls in a search. Here it is the window's price, plus `stiffness` for each entry over capacity and less as
much for each free place, kept between those two. With enough stiffness this is the true cost again.
"""

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.jit import inline_kernel, lean_kernel
from flowreg._util.rng import below
from flowreg.core.demand import State, delay_flight, window_column
from flowreg.core.network import Network
from flowreg.search.metropolis import accepts_loss


@inline_kernel
def _soft_loss(
    network: Network, state: State, prices: Array, stiffness: float, flight: int, delay: int
) -> float:
    own = state.delay[flight]
    route = state.route[flight]
    window = network.window_bins
    loss = network.delay_weight * (delay - own)
    ceiling = network.excess_weight
    for crossing in range(network.first_crossing[route], network.first_crossing[route + 1]):
        left, entered = window_column(network, crossing, own), window_column(network, crossing, delay)
        if left == entered:
            continue
        volume = network.crossing_volume[crossing]
        changed = min(abs(entered - left), window)
        if entered > left:
            entered += window - changed
        else:
            left += window - changed
        for offset in range(changed):
            old, new = np.uint64(left + offset), np.uint64(entered + offset)
            saved = prices[volume, old] - stiffness * (2 * state.slack[volume, old] + 1)
            paid = prices[volume, new] - stiffness * (2 * state.slack[volume, new] - 1)
            loss += min(max(paid, 0.0), ceiling) - min(max(saved, 0.0), ceiling)
    return loss


@lean_kernel
def reprice(prices: Array, slack: Array, step: np.float32, ceiling: np.float32) -> None:
    """Prices follow the overloads. Both grids are flat."""
    for cell in range(len(prices)):
        prices[cell] = min(max(prices[cell] - step * np.float32(slack[cell]), np.float32(0)), ceiling)


@lean_kernel
def copy_delays(network: Network, state: State, delays: Array) -> None:
    for flight in range(len(delays)):
        if delays[flight] != state.delay[flight]:
            delay_flight(network, state, flight, delays[flight])


@lean_kernel
def soft_moves(
    network: Network,
    state: State,
    prices: Array,
    pool: Array,
    count: int,
    temperature: float,
    stiffness: float,
    rng: Array,
) -> None:
    """Try `count` moves, drawn evenly from the (flight, delay) rows of `pool`. `prices` is shaped like slack."""
    for _ in range(count):
        row = below(rng, len(pool))
        flight, delay = pool[row, 0], pool[row, 1]
        if delay != state.delay[flight]:
            loss = _soft_loss(network, state, prices, stiffness, flight, delay)
            if loss <= 0 or accepts_loss(loss, temperature, rng):
                delay_flight(network, state, flight, delay)
