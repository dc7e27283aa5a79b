"""Annealing the members of day-long regulations."""

from flowreg._util.arrays import Array
from flowreg._util.jit import inline_kernel, lean_kernel
from flowreg.flows.grown.membership import BARRED, Queues, is_one_flow, may_join, next_bit, toggle
from flowreg.flows.volume_graph import neighbours, node_count, word_count
from flowreg.search.metropolis import accepts_loss, rest_after


@inline_kernel
def _fill_reach(queues: Queues, row: int, reach: Array) -> None:
    """The members, and the nodes that could join them."""
    volume, members = queues.volume[row], queues.members[row]
    words = word_count(queues.graphs, volume)
    for word in range(words):
        reach[word] = members[word] if queues.connected else -1
    node = next_bit(members, words, 0) if queues.connected else -1
    while node >= 0:
        for word in range(words):
            reach[word] |= neighbours(queues.graphs, volume, node, word)
        node = next_bit(members, words, node + 1)


@lean_kernel
def sweep_members(
    queues: Queues, is_open: Array, temperature: float, fee: float, limit: int, rng: Array
) -> int:
    """Try to move every flight in reach into or out of each open regulation; return the tries, at most `limit`.

    A flight in another of them changes over. Membership costs a `fee`, which keeps out idle flights.
    """
    graphs = queues.graphs
    tries, reach = 0, queues.work[2]
    for row in range(len(queues.size)):
        if queues.size[row] == 0 or not is_open[row]:
            continue
        volume = queues.volume[row]
        first, words = graphs.first_node[volume], word_count(graphs, volume)
        _fill_reach(queues, row, reach)
        node = -1
        while True:
            node = next_bit(reach, words, node + 1)
            if node < 0 or node >= node_count(graphs, volume):
                break
            if queues.rest[row, node]:
                queues.rest[row, node] -= 1
                continue
            flight = graphs.flight[first + node]
            owner, former_node = queues.owner[flight], queues.node[flight]
            if owner == BARRED or (owner >= 0 and (queues.size[owner] == 1 or not is_open[owner])):
                continue
            if owner != row and not may_join(queues, row, node):
                continue
            if tries == limit:
                return tries
            tries += 1
            gain = toggle(queues, owner, former_node) + fee if owner >= 0 else 0.0
            if owner != row:
                gain += toggle(queues, row, node) - fee
            wanted = gain > 0 or accepts_loss(-gain, temperature, rng)
            if wanted and (owner < 0 or is_one_flow(queues, owner)):
                continue
            queues.rest[row, node] = rest_after(-gain, 2 * temperature + 1e-9)
            if owner != row:
                toggle(queues, row, node)
            if owner >= 0:
                toggle(queues, owner, former_node)
    return tries
