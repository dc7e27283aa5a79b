"""The agent that weighs regulations against reroutes."""

from itertools import product

import numpy as np
import pytest

import flowreg
from flowreg.core.plan import Plan
from flowreg.core.scoring import score_plan
from flowreg.core.traffic import Traffic
from flowreg.data.catalog import load_scenario

BUDGET = {"evaluations": 100_000}


def test_reroutes_add_to_regulations_and_a_seed_fixes_the_plan():
    first, second = (flowreg.solve("tiny", "combined", seed=1, **BUDGET) for _ in range(2))
    alone = flowreg.solve("tiny", "combined", seed=1, reroutes=False, **BUDGET)
    assert first.plan == second.plan
    assert first.plan.routes
    assert first.plan.regulations
    assert not alone.plan.routes
    assert first.gain > alone.gain


def test_keeps_to_the_limits_and_to_connected_flows():
    day = load_scenario("tiny")
    protected, forbidden = day.flights.id[::2].tolist(), day.volumes[::2].tolist()
    limits = {"protect_flights": protected, "forbid_volumes": forbidden, "max_regulations": 3}
    plan = flowreg.solve("tiny", "combined", track="flows", **limits, **BUDGET).plan
    listed = {flight for regulation in plan.regulations for flight in regulation.flights}
    assert 1 <= len(plan.regulations) <= 3
    assert plan.routes
    assert not (listed | set(plan.routes)) & set(protected)
    assert not {regulation.volume for regulation in plan.regulations} & set(forbidden)
    assert score_plan(day, Plan(plan.regulations)).track == "flows"


def test_improves_on_a_plan_with_delays_routes_and_regulations():
    rough = flowreg.solve("tiny", "sa", evaluations=1500, reroutes=True).plan
    delays = dict.fromkeys(load_scenario("tiny").flights.id[::10].tolist(), 5)
    start = Plan(rough.regulations, delays, routes=rough.routes)
    result = flowreg.solve("tiny", "combined", start_from=start, **BUDGET)
    assert result.gain > flowreg.score("tiny", start).gain
    assert result.plan.delays == delays


@pytest.mark.parametrize("agent", ["combined", "sa", "tabu"])
def test_finds_the_best_routes_of_a_small_case(agent):
    """Six flights keep their alternatives and no volume may be regulated, so all plans can be tried."""
    day = load_scenario("tiny", alternatives=True)
    count, traffic = day.n_flights, Traffic(day)
    alone = []
    for row in range(count, len(day.routes.flight)):
        alone.append(traffic.set_routes([row]))
        traffic.set_routes([day.routes.flight[row]])
    flights = list(dict.fromkeys(day.routes.flight[count + np.argsort(alone)[::-1]].tolist()))[:6]
    best = 0
    for rows in product(*(np.flatnonzero(day.routes.flight == flight) for flight in flights)):
        traffic.set_routes(rows)
        best = max(best, traffic.gain)
    limits = {
        "protect_flights": np.delete(day.flights.id, flights).tolist(),
        "forbid_volumes": day.volumes.tolist(),
    }
    assert flowreg.solve(day, agent, evaluations=3000, reroutes=True, **limits).gain == best > 0
