"""Variable neighbourhood search, over solutions of any kind."""

from collections.abc import Callable, Iterator, Sequence
from itertools import cycle
from typing import Any, Protocol, TypeVar


class Costed(Protocol):
    @property
    def cost(self) -> Any:
        """Anything that can be compared; less is better."""


Solution = TypeVar("Solution", bound=Costed)
Structure = TypeVar("Structure")


def variable_neighbourhood_search(
    start: Solution,
    explore: Callable[[Solution, int, Structure], Solution],
    structures: Sequence[Structure],
    largest: int,
    restart: Callable[[Solution], Solution] | None = None,
    rounds: int = 1,
) -> Iterator[Solution]:
    """Yield the solution that `explore(solution, size, structure)` moves to, for as long as the caller asks.

    The size is 1 after a solution that is the best since the last restart, and otherwise grows. Past `largest`
    a round is over and the next structure takes its turn. After `rounds` rounds in vain comes
    `restart(best)`, where `best` is the latest solution that none before it beat.
    """
    current, best, record, in_vain = start, start, start.cost, 0
    for structure in cycle(structures):
        size = 1
        while size <= largest:
            current = explore(current, size, structure)
            yield current
            best, size = current if current.cost <= best.cost else best, size + 1
            if current.cost < record:
                record, size, in_vain = current.cost, 1, 0
        in_vain += 1
        if restart and in_vain >= rounds:
            current = restart(best)
            yield current
            record, in_vain = current.cost, 0
