"""Between a plan's names and times and a scenario's indices and minutes."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.caching import cached_on_first
from flowreg._util.checks import located, unknown
from flowreg._util.errors import InputError
from flowreg.core.filters import flights_between, unmatched_prefix, warn_of_filters
from flowreg.core.fpfs import Rule
from flowreg.core.network import Network
from flowreg.core.plan import Plan, Regulation, time_text
from flowreg.core.scenario import DAY_MINUTES, Scenario
from flowreg.core.traffic import Traffic


def flight_indices(scenario: Scenario, flights: Iterable[str]) -> Array:
    names = list(flights)
    return _indices("flight", names, scenario.flight_index if names else {})  # the index is large


def volume_indices(scenario: Scenario, volumes: Iterable[str]) -> Array:
    return _indices("volume", volumes, scenario.volume_index)


def route_indices(scenario: Scenario, routes: Mapping[str, str]) -> Array:
    """Rows of `scenario.routes` for a mapping from flight id to route name; "" is the filed route."""
    alternatives = scenario.routes.flight[scenario.n_flights :]
    rows = []
    for flight, (flight_id, name) in zip(flight_indices(scenario, routes), routes.items(), strict=True):
        low, high = scenario.n_flights + np.searchsorted(alternatives, [flight, flight + 1])
        names = scenario.routes.name[low:high].tolist()
        if name and name not in names:
            raise InputError(f"flight {flight_id}: {unknown('route', name, names)}")
        rows.append(low + names.index(name) if name else flight)
    return np.array(rows, np.int32)


def minute_of(scenario: Scenario, time: datetime) -> int:
    return (time - scenario.start) // timedelta(minutes=1)


def rule_of(traffic: Traffic, regulation: Regulation) -> Rule:
    """For callers that can only handle one rate. The others use `periods_of`."""
    if regulation.rate_changes:
        raise InputError(
            f"the regulation on {regulation.volume} has {len(regulation.periods)} periods, and only "
            "regulations with one rate can be used here: make each period a regulation of its own"
        )
    return periods_of(traffic, regulation)[0]


def periods_of(traffic: Traffic, regulation: Regulation) -> list[Rule]:
    """A rule for each period. They form one queue, so applying them one by one is not the same."""
    scenario = traffic.scenario
    volume = int(volume_indices(scenario, [regulation.volume])[0])
    start, end = minute_of(scenario, regulation.start), minute_of(scenario, regulation.end)
    if start < -7 * DAY_MINUTES or end > 8 * DAY_MINUTES:
        raise InputError(
            f"the window from {time_text(regulation.start)} to {time_text(regulation.end)} reaches more than "
            f"a week outside the day, which starts at {time_text(scenario.start)}"
        )
    if regulation.flights is None:
        flights = _distinct(_entering(traffic.network, volume))
    else:
        flights = _distinct(flight_indices(scenario, regulation.flights))
    if regulation.origins is not None or regulation.destinations is not None:
        flights = flights[flights_between(scenario, regulation.origins, regulation.destinations, flights)]
    via = volume_indices(scenario, regulation.via or ())
    return [
        Rule(volume, minute_of(scenario, opens), minute_of(scenario, closes), rate, flights, via)
        for opens, closes, rate in regulation.periods
    ]


def rules_of(traffic: Traffic, plan: Plan) -> list[Rule]:
    return [periods[0] for periods in periods_by_regulation(traffic, plan, one_rate=True)]


def periods_by_regulation(
    traffic: Traffic, plan: Plan, places: Sequence[str] | None = None, *, one_rate: bool = False
) -> list[list[Rule]]:
    """Also warns of regulations that look mistyped. `places` are where they stand in the plan's file."""
    converted = []
    faults = []
    for index, regulation in enumerate(plan.regulations):
        place = places[index] if places else f"regulation {index + 1}"
        with located(plan.file, place):
            periods = [rule_of(traffic, regulation)] if one_rate else periods_of(traffic, regulation)
        converted.append(periods)
        if fault := _likely_mistake(traffic, regulation, periods):
            faults.append((place, fault))
    warn_of_filters(traffic.scenario, plan.file, faults)
    return converted


def warn_of_likely_mistakes(traffic: Traffic, file: str | None, by_place: Mapping[str, Regulation]) -> None:
    """For regulations that are not in a plan, and are known to be valid."""
    faults = [
        (place, fault)
        for place, regulation in by_place.items()
        if (fault := _likely_mistake(traffic, regulation, periods_of(traffic, regulation)))
    ]
    warn_of_filters(traffic.scenario, file, faults)


def regulation_of(scenario: Scenario, rule: Rule) -> Regulation:
    return Regulation(
        str(scenario.volumes[rule.volume]),
        scenario.time_at(rule.start),
        scenario.time_at(rule.end),
        rule.rate,
        flights=scenario.flights.id[np.sort(rule.flights)].tolist(),
        via=scenario.volumes[rule.via].tolist() or None,
    )


def plan_for(
    traffic: Traffic,
    regulations: Sequence[Regulation] = (),
    delays: Array | None = None,
    arbitration: str = "sequential",
) -> Plan:
    """A plan with the traffic's routes that names its scenario and cost. `delays` has one value a flight."""
    scenario, ids = traffic.scenario, traffic.scenario.flights.id
    rerouted = np.flatnonzero(traffic.state.route >= scenario.n_flights)
    return Plan(
        regulations,
        {}
        if delays is None
        else dict(zip(ids[delays > 0].tolist(), delays[delays > 0].tolist(), strict=True)),
        arbitration=arbitration,
        routes=dict(
            zip(
                ids[rerouted].tolist(),
                scenario.routes.name[traffic.state.route[rerouted]].tolist(),
                strict=True,
            )
        ),
        scenario=scenario.name,
        scenario_hash=scenario.content_hash,
        routes_hash=scenario.routes_hash if len(rerouted) else None,
        cost=traffic.cost,
    )


def _distinct(flights: Array) -> Array:
    """As `np.unique`, which takes many times longer on so few numbers."""
    ordered = np.sort(flights)
    return ordered[np.diff(ordered, prepend=-1) != 0]


def _entering(network: Network, volume: int) -> Array:
    return network.entry_flight[network.first_entry[volume] : network.first_entry[volume + 1]]


def _likely_mistake(traffic: Traffic, regulation: Regulation, periods: list[Rule]) -> str | None:
    scenario, rule = traffic.scenario, periods[0]
    if cause := unmatched_prefix(scenario, regulation.origins, regulation.destinations):
        return cause
    first, last = _first_and_last_entry(scenario)
    if periods[-1].end <= min(first, 0) or rule.start > max(last, DAY_MINUTES) + traffic.cost.max_delay:
        return f"its window misses the day that starts at {time_text(scenario.start)}, so it has no effect"
    if regulation.origins is None and regulation.destinations is None and not regulation.via:
        return None
    flights = rule.flights
    for volume in (rule.volume, *rule.via):
        flights = flights[np.isin(flights, _entering(traffic.network, volume))]
    return (
        None
        if len(flights)
        else f"no flight through {regulation.volume} passes its filters, so it has no effect"
    )


@cached_on_first
def _first_and_last_entry(scenario: Scenario) -> tuple[int, int]:
    entries = scenario.crossings.entry
    return int(entries.min(initial=0)) // 60, int(entries.max(initial=0)) // 60


def _indices(kind: str, names: Iterable[str], index: Mapping[str, int]) -> Array:
    try:
        return np.array([index[name] for name in names], np.int32)
    except KeyError as error:
        # Among thousands of flight ids the nearest one is no help, and slow to find.
        raise InputError(unknown(kind, error.args[0], () if kind == "flight" else list(index))) from None
