"""What a policy sees of the day, its hotspots and their proposals. Nothing here names a volume or a flight.

Stored models depend on these columns: a change to their meaning or order needs a new environment version.
"""

import numpy as np

from flowreg.core.delay_gains import delay_gains
from flowreg.core.demand import State, window_column
from flowreg.core.fpfs import metered_delays
from flowreg.core.jit import inline_kernel, kernel, lean_kernel
from flowreg.core.network import Network
from flowreg.core.scenario import Array
from flowreg.core.simd import count_bits, lowest_bit
from flowreg.core.traffic import Traffic
from flowreg.flows.lanes import Lanes, lanes_of, link, neighbours, node_count, word_count
from flowreg.flows.proposals import Proposals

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
PROPOSAL_FEATURES = (
    "gain",
    "share_of_best_gain",
    "excess_removed",
    "delay_minutes",
    "delay_share",
    "flights",
    "rate",
    "hours",
)
STATE_FEATURES = (
    "regulations_left",
    "log_regulations_left",
    "excess",
    "share_of_excess_left",
    "overloaded_windows",
    "full_windows",
    "flights",
    "share_of_flights_delayed",
    "price_of_delay",
    "grown_flows",
    "hotspot_picked",
)
HORIZON = 30
_SCALE = 5.0  # amounts are given as log(1 + amount) / _SCALE

_OWN, _ALL, _GROUP, _NEAR = 0, 4, 8, 16  # where each block of HOTSPOT_FEATURES begins
_UNKNOWN = -1.0


def hotspot_amounts(traffic: Traffic, hotspots: Array, free: Array) -> Array:
    """HOTSPOT_FEATURES before scaling, a row for each hotspot."""
    return _hotspot_amounts(traffic.network, traffic.state, lanes_of(traffic.scenario), hotspots, free)


def scaled(amounts: Array) -> Array:
    return np.copysign(np.log1p(np.abs(amounts)), amounts) / _SCALE


def unscaled(features: Array) -> Array:
    return np.copysign(np.expm1(np.abs(features) * _SCALE), features)


def proposal_features(traffic: Traffic, proposals: Proposals) -> Array:
    network, state, rows = traffic.network, traffic.state, []
    unit, best = network.excess_weight or 1.0, max(np.abs(proposals.gains).max(), 1e-9)
    for place, gain in enumerate(proposals.gains.tolist()):
        rule = proposals.rule(place)
        flights, delays = metered_delays(network, state, rule)
        minutes = int((np.minimum(delays, network.max_delay) - state.delay[flights]).sum())
        paid = network.delay_weight * minutes
        relief, hours = (gain + paid) / unit, (rule.end - rule.start) / 60
        share = paid / max(abs(gain + paid), paid, 1e-9)
        rows.append((gain / unit, gain / best, relief, minutes, share, len(flights), rule.rate, hours))
    amounts = np.array(rows)
    features = scaled(amounts)
    features[:, [1, 4]] = amounts[:, [1, 4]]
    return features


def state_features(traffic: Traffic, regulations_left: int, grown: bool, picked: bool) -> Array:
    network, state = traffic.network, traffic.state
    overloaded, full = np.count_nonzero(state.slack < 0), np.count_nonzero(state.slack == 0)
    amounts = scaled(np.array([regulations_left, traffic.excess, overloaded, full, len(state.delay)], float))
    return np.array(
        [
            *(regulations_left / 64, amounts[0], amounts[1], traffic.excess / max(traffic.excess_before, 1)),
            *(*amounts[2:], np.count_nonzero(state.delay) / max(len(state.delay), 1)),
            *(network.delay_weight / (network.excess_weight or 1.0), grown, picked),
        ]
    )


@lean_kernel
def _fill_promise(network: Network, state: State, flight: int, gains: Array, out: Array) -> None:
    route, delay, overloaded = state.route[flight], state.delay[flight], False
    leavable = min((HORIZON + network.bin_minutes - 1) // network.bin_minutes, network.window_bins)
    for crossing in range(network.first_crossing[route], network.first_crossing[route + 1]):
        volume, column = network.crossing_volume[crossing], window_column(network, crossing, delay)
        for ahead in range(leavable):
            overloaded |= state.slack[volume, np.uint64(column + ahead)] < 0
    short, long = 0.0, 0.0
    if overloaded and network.excess_weight > 0:
        span = min(delay + HORIZON, network.max_delay + 1)
        delay_gains(network, state, flight, gains[:span])
        for minute in range(delay, span):
            long += max(gains[np.uint64(minute)], 0.0) / network.excess_weight
            short = long if minute < delay + HORIZON // 2 else short
    out[0], out[1] = long / HORIZON, short / (HORIZON // 2)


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
    amounts = np.zeros((len(hotspots), len(HOTSPOT_FEATURES)), np.float32)
    promise, gains = np.empty((len(free), 2), np.float32), np.empty(network.max_delay + 1, np.float32)
    promise[:, 0] = _UNKNOWN
    most = 1
    for row in range(len(hotspots)):
        link(network, lanes, hotspots[row, 0])
        most = max(most, node_count(lanes, hotspots[row, 0]))
    by_node, rings = np.empty(most, np.float32), np.empty((2, most // 64 + 1), np.int64)
    for row in range(len(hotspots)):
        _describe(network, state, lanes, hotspots[row], free, promise, gains, by_node, rings, amounts[row])
    return amounts


@lean_kernel
def _describe(
    network: Network,
    state: State,
    lanes: Lanes,
    hotspot: Array,
    free: Array,
    promise: Array,
    gains: Array,
    by_node: Array,
    rings: Array,
    out: Array,
) -> None:
    volume, first_bin, last_bin = hotspot[0], hotspot[1], hotspot[2]
    start, end = first_bin * network.bin_minutes, (last_bin + network.window_bins) * network.bin_minutes
    nodes = slice(lanes.first_node[volume], lanes.first_node[volume + 1])
    flights, entries, groups, degrees = (
        lanes.flight[nodes],
        lanes.entry[nodes],
        lanes.group[nodes],
        lanes.degree[nodes],
    )
    out[_OWN], out[_OWN + 2] = hotspot[3], last_bin - first_bin + 1
    for window in range(first_bin, last_bin + 1):
        out[_OWN + 1] += state.slack[volume, np.uint64(window + network.window_bins)] < 0

    # `by_node` first sums promise by group, at the place of each group's first node.
    for node in range(len(flights)):
        by_node[node] = 0
    count, long, short, hopeful, linked = 0, 0.0, 0.0, 0, 0.0
    for node in range(len(flights)):
        flight = np.uint32(flights[node])
        if free[flight] and start <= entries[node] + state.delay[flight] < end:
            if promise[flight, 0] == _UNKNOWN:
                _fill_promise(network, state, flight, gains, promise[flight])
            own = promise[flight, 0]
            count, long, short = count + 1, long + own, short + promise[flight, 1]
            hopeful, linked = hopeful + (own > 0), linked + own * degrees[node]
            by_node[np.uint32(groups[node])] += own
    out[_OWN + 3], out[_ALL], out[_ALL + 1], out[_ALL + 2], out[_ALL + 3] = (
        count,
        long,
        short,
        hopeful,
        linked,
    )
    group, second = 0, 0.0
    for node in range(1, len(flights)):
        second = max(second, min(by_node[node], by_node[group]))
        group = node if by_node[node] > by_node[group] else group
    out[_NEAR + 3] = second

    count, long, short, hopeful, linked, squared, ties, hours, best = 0, 0.0, 0.0, 0, 0.0, 0.0, 0, 0, -1
    for node in range(len(flights)):
        flight, by_node[node] = np.uint32(flights[node]), 0
        if groups[node] == group and free[flight] and start <= entries[node] + state.delay[flight] < end:
            own = by_node[node] = promise[flight, 0]
            count, long, short = count + 1, long + own, short + promise[flight, 1]
            hopeful, linked = hopeful + (own > 0), linked + own * degrees[node]
            squared, ties = squared + own * own, ties + degrees[node]
            hours |= (1 if own > 0.5 else 0) << (entries[node] // 60)
            best = node if best < 0 or own > by_node[best] else best
    out[_GROUP], out[_GROUP + 1], out[_GROUP + 2], out[_GROUP + 3] = long, short, hopeful, squared
    out[_GROUP + 4], out[_GROUP + 5], out[_GROUP + 6], out[_GROUP + 7] = (
        linked,
        count,
        ties,
        count_bits(hours),
    )
    if best >= 0:
        _promise_nearby(lanes, volume, best, by_node, rings, out[_NEAR:])
