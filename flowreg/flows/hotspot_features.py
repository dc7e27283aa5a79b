"""What a policy sees of a hotspot. Stored models depend on the meaning and order of these columns."""

from typing import Any

import numpy as np

from flowreg.core.delay_gains import delay_gains
from flowreg.core.demand import State, full_windows, window_column
from flowreg.core.fpfs import entries_before
from flowreg.core.jit import inline_kernel, kernel, lean_kernel
from flowreg.core.network import Network
from flowreg.core.scenario import Array
from flowreg.core.simd import count_bits, lowest_bit
from flowreg.core.traffic import Traffic
from flowreg.flows.lanes import Lanes, lanes_of, link, neighbours, node_count, word_count

# A flight's promise is its mean gain, losses taken as 0, over further delays of up to 30 minutes (up to 15
# for short promise), in units of the excess weight. A group is a connected component of similar flights.
HOTSPOT_FEATURES = (
    "severity",
    "overloaded_windows",
    "bins",
    "flights",
    "promise",
    "short_promise",
    "hopeful_flights",
    "promise_by_degree",
    "group_promise",
    "group_short_promise",
    "group_hopeful_flights",
    "group_squared_promise",
    "group_promise_by_degree",
    "group_flights",
    "group_degrees",
    "group_hours",
    "best_promise",
    "neighbours_promise",
    "second_neighbours_promise",
    "second_group_promise",
)
HORIZON = 30
_OWN, _ALL, _GROUP, _NEAR = 0, 4, 8, 16  # where each block of HOTSPOT_FEATURES begins


def hotspot_amounts(traffic: Traffic, hotspots: Array, free: Array) -> Array:
    """HOTSPOT_FEATURES before scaling, a row for each hotspot."""
    return _hotspot_amounts(traffic.network, traffic.state, lanes_of(traffic.scenario), hotspots, free)


@inline_kernel
def _promise(network: Network, state: State, flight: int, gains: Array) -> tuple[Any, Any]:
    """A flight's promise and short promise."""
    route, delay, overloaded = state.route[flight], state.delay[flight], 0
    leavable = min((HORIZON + network.bin_minutes - 1) // network.bin_minutes, network.window_bins)
    for crossing in range(network.first_crossing[route], network.first_crossing[route + 1]):
        column = window_column(network, crossing, delay)
        overloaded |= full_windows(state.slack, network.crossing_volume[crossing], column, leavable, 1)
    if not overloaded or network.excess_weight == 0:
        return 0.0, 0.0
    span = min(delay + HORIZON, network.max_delay + 1)
    delay_gains(network, state, flight, gains[:span])
    short, late = np.float32(0), np.float32(0)
    for minute in range(delay, min(delay + HORIZON // 2, span)):
        short += max(gains[np.uint64(minute)], np.float32(0))
    for minute in range(delay + HORIZON // 2, span):
        late += max(gains[np.uint64(minute)], np.float32(0))
    return (short + late) / (HORIZON * network.excess_weight), short / (HORIZON // 2 * network.excess_weight)


@inline_kernel
def _promise_nearby(lanes: Lanes, volume: int, best: int, by_node: Array, rings: Array, out: Array) -> None:
    """The promise of a node, of its neighbours, and of theirs."""
    words = word_count(lanes, volume)
    for word in range(words):
        rings[0, word], rings[1, word] = neighbours(lanes, volume, best, word), 0
    out[0] = by_node[best]
    for ring in range(2):
        for word in range(words):
            bits = rings[ring, word] & ~rings[0, word] if ring else rings[0, word]
            while bits:
                node = 64 * word + lowest_bit(bits)
                out[1 + ring] += by_node[node] if node != best else 0.0
                for other in range(0 if ring else words):
                    rings[1, other] |= neighbours(lanes, volume, node, other)
                bits &= bits - 1


@kernel
def _hotspot_amounts(network: Network, state: State, lanes: Lanes, hotspots: Array, free: Array) -> Array:
    most = 1
    for row in range(len(hotspots)):
        if not lanes.linked[hotspots[row, 0]]:
            link(network, lanes, hotspots[row, 0])
        most = max(most, node_count(lanes, hotspots[row, 0]))
    amounts = np.zeros((len(hotspots), len(HOTSPOT_FEATURES)), np.float32)
    promise, gains = np.zeros((len(free), 2), np.float32), np.empty(network.max_delay + 1, np.float32)
    by_node, rings = np.empty((3, most), np.float32), np.empty((2, most // 64 + 1), np.int64)
    _fill_promises(network, state, lanes, hotspots, free, np.zeros(len(free), np.bool_), gains, promise)
    for row in range(len(hotspots)):
        _describe(network, state, lanes, hotspots[row], free, promise, by_node, rings, amounts[row])
    return amounts


@inline_kernel
def _is_inside(network: Network, hotspot: Array, entry: int) -> bool:
    start, end = hotspot[1] * network.bin_minutes, (hotspot[2] + network.window_bins) * network.bin_minutes
    return (start <= entry) & (entry < end)


@inline_kernel
def _nodes_near(network: Network, lanes: Lanes, hotspot: Array) -> tuple[int, int]:
    """The range of the volume's nodes that some delay puts inside the hotspot."""
    low, high = lanes.first_node[hotspot[0]], lanes.first_node[hotspot[0] + 1]
    start, end = hotspot[1] * network.bin_minutes, (hotspot[2] + network.window_bins) * network.bin_minutes
    return entries_before(lanes.entry, low, high, start - network.max_delay), entries_before(
        lanes.entry, low, high, end
    )


@lean_kernel
def _fill_promises(
    network: Network,
    state: State,
    lanes: Lanes,
    hotspots: Array,
    free: Array,
    wanted: Array,
    gains: Array,
    promise: Array,
) -> None:
    """For the free flights of the hotspots, in the order in which their crossings lie in memory."""
    for row in range(len(hotspots)):
        hotspot = hotspots[row]
        low, high = _nodes_near(network, lanes, hotspot)
        for node in range(np.uint64(low), np.uint64(high)):
            listed = np.uint32(lanes.flight[node])
            wanted[listed] |= _is_inside(network, hotspot, lanes.entry[node] + state.delay[listed])
    for flight in range(len(free)):
        if wanted[flight] and free[flight]:
            promise[flight, 0], promise[flight, 1] = _promise(network, state, flight, gains)


@lean_kernel
def _describe(
    network: Network,
    state: State,
    lanes: Lanes,
    hotspot: Array,
    free: Array,
    promise: Array,
    by_node: Array,
    rings: Array,
    out: Array,
) -> None:
    """Without branches on the data, which would be mispredicted for every other flight."""
    volume, (low, high) = hotspot[0], _nodes_near(network, lanes, hotspot)
    flights, entries = lanes.flight[low:high], lanes.entry[low:high]
    groups, degrees, skipped = lanes.group[low:high], lanes.degree[low:high], low - lanes.first_node[volume]
    counted, own, by_group, zero = by_node[0], by_node[1, skipped:], by_node[2], np.float32(0)
    for node in range(node_count(lanes, volume)):
        by_node[1, node] = by_group[node] = 0
    overloaded = 0
    for window in range(hotspot[1], hotspot[2] + 1):
        overloaded += state.slack[volume, np.uint64(window + network.window_bins)] < 0
    out[_OWN], out[_OWN + 1], out[_OWN + 2] = hotspot[3], overloaded, hotspot[2] - hotspot[1] + 1

    count, long, short, hopeful, linked = zero, zero, zero, 0, zero
    for node in range(len(flights)):
        flight = np.uint32(flights[node])
        entry = entries[node] + state.delay[flight]
        inside = counted[node] = np.float32(free[flight] & _is_inside(network, hotspot, entry))
        value = own[node] = inside * promise[flight, 0]
        count, long, short = count + inside, long + value, short + inside * promise[flight, 1]
        hopeful, linked = hopeful + (value > 0), linked + value * np.float32(degrees[node])
        by_group[np.uint32(groups[node])] += value
    out[_OWN + 3], out[_ALL], out[_ALL + 1], out[_ALL + 2], out[_ALL + 3] = (
        count,
        long,
        short,
        hopeful,
        linked,
    )
    group, first, second = 0, zero, zero
    for node in range(skipped + len(flights)):  # a group is named after its first node
        if by_group[node] > second:
            second = min(first, by_group[node])
            if by_group[node] > first:
                group, first = node, by_group[node]
    out[_GROUP], out[_NEAR + 3] = first, second
    if first == 0:
        return

    count, short, hopeful, linked, squared, ties, hours, best, most = (
        zero,
        zero,
        0,
        zero,
        zero,
        zero,
        0,
        0,
        zero,
    )
    for node in range(len(flights)):
        inside, degree = counted[node] * np.float32(groups[node] == group), np.float32(degrees[node])
        value = inside * own[node]
        count, short = count + inside, short + inside * promise[np.uint32(flights[node]), 1]
        hopeful, linked = hopeful + (value > 0), linked + value * degree
        squared, ties = squared + value * value, ties + inside * degree
        hours |= (1 if value > 0.5 else 0) << int(np.uint32(entries[node]) // np.uint32(60))
        if value > most:
            best, most = node, value
    out[_GROUP + 1], out[_GROUP + 2], out[_GROUP + 3], out[_GROUP + 4] = short, hopeful, squared, linked
    out[_GROUP + 5], out[_GROUP + 6], out[_GROUP + 7] = count, ties, count_bits(hours)
    _promise_nearby(lanes, volume, skipped + best, by_node[1], rings, out[_NEAR:])
