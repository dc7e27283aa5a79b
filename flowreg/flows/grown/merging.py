"""Taking over what another thread has made of some regulations."""

from typing import NamedTuple

from flowreg._util.array_kernels import has_bit
from flowreg._util.arrays import Array
from flowreg._util.jit import inner_kernel, lean_kernel
from flowreg.flows.grown.membership import FREE, Queues, is_one_flow, next_bit, toggle, toggle_all
from flowreg.flows.volume_graph import word_count


class Rows(NamedTuple):
    """All that describes the regulations of `Queues`."""

    volume: Array
    start: Array
    rate: Array
    members: Array


def rows_of(queues: Queues) -> Rows:
    return Rows(queues.volume.copy(), queues.start.copy(), queues.rate.copy(), queues.members.copy())


@lean_kernel
def adopt_rows(queues: Queues, rows: Array, wanted: Rows, former: Rows) -> None:
    """Flights that another row has taken are left out. A flow that then falls apart goes back to `former`."""
    for row in rows:  # all leave before any joins, since a flight may change over
        _let_leave(queues, row, wanted)
    for row in rows:
        _let_join(queues, row, wanted)
        if not is_one_flow(queues, row):
            _let_leave(queues, row, former)
            _let_join(queues, row, former)
        if not is_one_flow(queues, row):
            toggle_all(queues, row, queues.members[row])


@inner_kernel
def _let_leave(queues: Queues, row: int, target: Rows) -> None:
    is_same = (
        queues.volume[row] == target.volume[row]
        and queues.start[row] == target.start[row]
        and queues.rate[row] == target.rate[row]
    )
    words = word_count(queues.graphs, queues.volume[row])
    node = next_bit(queues.members[row], words, 0)
    while node >= 0:
        if not (is_same and has_bit(target.members[row], node)):
            toggle(queues, row, node)
        node = next_bit(queues.members[row], words, node + 1)
    queues.volume[row] = target.volume[row]
    queues.start[row] = target.start[row]
    queues.rate[row] = target.rate[row]


@inner_kernel
def _let_join(queues: Queues, row: int, target: Rows) -> None:
    graphs, volume = queues.graphs, queues.volume[row]
    words = word_count(graphs, volume)
    node = next_bit(target.members[row], words, 0)
    while node >= 0:
        if queues.owner[graphs.flight[graphs.first_node[volume] + node]] == FREE:
            toggle(queues, row, node)
        node = next_bit(target.members[row], words, node + 1)
