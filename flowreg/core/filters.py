"""What `origins` and `destinations` mean, in every plan and table."""

import logging
from collections.abc import Sequence

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.caching import cached_on_first
from flowreg._util.errors import InputError
from flowreg.core.scenario import Scenario

WILDCARD = "*"
_ALL = slice(None)


def flights_between(
    scenario: Scenario,
    origins: Sequence[str] | None,
    destinations: Sequence[str] | None,
    flights: Array | slice = _ALL,
) -> Array:
    """For each of `flights`, whether its airports' codes begin with any of these prefixes. None passes all."""
    passes = np.ones(scenario.n_flights, bool)[flights]
    for column, prefixes in (("origin", origins), ("destination", destinations)):
        if prefixes is not None:
            codes, code_of_flight = _airports(scenario, column)
            chosen = np.zeros(len(codes), bool)
            for prefix in prefixes:
                chosen |= _beginning_with(codes, prefix)
            passes &= chosen[code_of_flight[flights]]
    return passes


def unmatched_prefix(
    scenario: Scenario, origins: Sequence[str] | None, destinations: Sequence[str] | None
) -> str | None:
    """In words, the first prefix that fits no flight of the day."""
    for column, prefixes in (("origin", origins), ("destination", destinations)):
        for prefix in prefixes or ():
            codes, code_of_flight = _airports(scenario, column)
            if len(codes) and not _beginning_with(codes, prefix).any():
                busiest = str(codes[np.bincount(code_of_flight).argmax()])
                return f"no flight's {column} begins with {prefix!r} (they are like {busiest!r})"
    return None


def warn_of_filters(scenario: Scenario, file: str | None, faults: Sequence[tuple[str | None, str]]) -> None:
    """Name the first few (place, cause), once for a scenario however often its plan is scored."""
    lines = [str(InputError(cause, file, place)) for place, cause in faults[:3]]
    if len(faults) > 3:
        lines.append(str(InputError(f"{len(faults) - 3:,} more are like these", file)))
    if lines:
        _warn_once(scenario, "\n".join(lines))


def _beginning_with(codes: Array, prefix: str) -> Array:
    """A prefix that fits as it is written means just that. Otherwise EG*, eg and EG are the same."""
    if (fits := np.strings.startswith(codes, prefix)).any():
        return fits
    return np.strings.startswith(np.strings.upper(codes), prefix.strip().rstrip(WILDCARD).upper())


@cached_on_first
def _airports(scenario: Scenario, column: str) -> tuple[Array, Array]:
    return np.unique(getattr(scenario.flights, column), return_inverse=True)


@cached_on_first
def _warn_once(_: Scenario, message: str) -> None:
    logging.getLogger("flowreg").warning("%s", message)
