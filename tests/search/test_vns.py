from itertools import islice
from typing import NamedTuple

from flowreg.search.vns import variable_neighbourhood_search


class Point(NamedTuple):
    cost: int


def test_sizes_grow_structures_alternate_and_restarts_begin_from_the_best():
    costs, calls = iter([9, 4, 6, 6, 5, 5, 7, 9]), []

    def explore(_, size, structure):
        calls.append(f"{structure}{size}")
        return Point(next(costs))

    def restart(best):
        calls.append(f"restart from {best.cost}")
        return Point(8)

    walk = variable_neighbourhood_search(Point(5), explore, "ab", largest=2, restart=restart, rounds=2)
    assert [point.cost for point in islice(walk, 9)] == [9, 4, 6, 6, 5, 5, 8, 7, 9]
    assert calls == ["a1", "a2", "a1", "a2", "b1", "b2", "restart from 4", "a1", "a1"]
