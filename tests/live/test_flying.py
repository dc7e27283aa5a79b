"""The flown day against a plain reference, a worked example, and the bound."""

from dataclasses import replace
from itertools import product

import gymnasium
import numpy as np
import pytest

import flowreg
from flowreg import Decision, LiveCost, Regulation
from flowreg.core.history import punctual
from flowreg.core.scenario import NO_EXIT, Capacities, Crossings, build_scenario, make_flights
from flowreg.live.bound import hindsight_bound
from flowreg.live.decisions import DecisionLog
from flowreg.live.flying import fly_again
from flowreg.live.history import history_of
from flowreg.live.situation import FiledDay
from tests.live.plain_day import plain_gain, plain_overload_cost, random_live_day
from tests.plain import START


@pytest.mark.parametrize("seed", range(60))
def test_random_decisions_are_flown_as_the_plain_rules_fly_them(seed):
    day, decisions = random_live_day(seed)
    flown = fly_again(day, DecisionLog(decisions))
    waited, gain = plain_gain(day, day.history, day.cuts, decisions)
    assert flown.waited.tolist() == waited
    assert flown.figures["gain"] == gain


@pytest.mark.parametrize("agent", ["hedged", "replan"])
def test_an_agents_log_is_flown_again_to_the_minute(agent):
    result, day = flowreg.solve("tiny", agent, evaluations=100_000, seed=2), flowreg.load_scenario("tiny")
    history = history_of(day, 2)
    waited, gain = plain_gain(day, history.flights, history.cuts, result.plan.decisions)
    assert fly_again(day, result.plan).waited.tolist() == waited
    assert result.gain == gain > 0


def four_flights(late=(0, 0, 0, 0), capacity=2):
    """Due at 10:00, 10:05, 10:10 and 10:15 in the day, and in the one sector ten minutes later."""
    departures = 60 * np.array([600, 605, 610, 615])
    day = build_scenario(
        "four",
        START,
        ["S"],
        make_flights(list("ABCD"), ["X"] * 4, ["Y"] * 4, departures),
        Crossings(np.arange(4), np.zeros(4, int), departures + 600, np.full(4, NO_EXIT)),
        Capacities(*np.array([[0, 0, 86400, capacity]]).T),
    )
    return replace(day, history=punctual(4)._replace(late=np.array(late, np.int32)))


def waits(day, *decisions):
    return fly_again(day, DecisionLog(decisions)).waited.tolist()


def three_an_hour(day, clock):
    return Decision("R", Regulation("S", day.time_at(610), day.time_at(730), 3), at=day.time_at(clock))


def test_a_mistyped_airport_in_a_file_of_decisions_is_named(caplog):
    day = four_flights()
    right = three_an_hour(day, 0)
    mistyped = Decision("T", replace(right.regulation, destinations=["Z"]), at=right.at)
    fly_again(day, DecisionLog([right], file="decisions.json"))
    assert not caplog.text
    fly_again(day, DecisionLog([right, mistyped], file="decisions.json"))
    assert "decisions.json, decision 2: no flight's destination begins with 'Z'" in caplog.text


def test_slots_are_first_planned_first_served():
    day = four_flights()
    assert waits(day, three_an_hour(day, 0)) == [0, 15, 30, 45]


def test_flights_due_within_half_an_hour_keep_their_time_and_hold_their_slots():
    day = four_flights()
    assert waits(day, three_an_hour(day, 570)) == [0, 15, 30, 45]
    assert waits(day, three_an_hour(day, 585)) == [0, 0, 0, 0]
    cancelled_late = Decision("R", None, at=day.time_at(600))
    assert waits(day, three_an_hour(day, 0), cancelled_late) == [0, 15, 0, 0]


def test_a_flight_may_be_ten_minutes_late_for_its_slot_and_queues_again_after_that():
    within, beyond = four_flights((10, 0, 0, 0)), four_flights((11, 0, 0, 0))
    assert waits(within, three_an_hour(within, 0)) == [0, 15, 30, 45]
    # B and C keep the slots of 10:20 and 10:40. A was ready before D, and so takes that of 11:00.
    assert waits(beyond, three_an_hour(beyond, 0)) == [49, 15, 30, 65]


def test_the_bound_holds_against_the_best_waits_and_is_close():
    day, cost = four_flights((0, 7, -3, 0)), LiveCost(max_delay=60)
    bound = hindsight_bound(FiledDay(day, cost), history_of(day, 0))
    ready = day.flights.departure // 60 + day.history.late
    options = [[0, *range(15 - (minute + 10) % 15, 61, 15)] for minute in ready.tolist()]
    capacities = list(zip(*day.capacities, strict=True))
    least = min(
        sum(held) + plain_overload_cost(day, capacities, dict(enumerate(day.history.late + held)))
        for held in product(*options)
    )
    assert 0 < bound.cost_before - least <= bound.max_gain <= 1.1 * (bound.cost_before - least)


@pytest.mark.parametrize(
    ("minutes", "rate", "filters", "track"),
    [
        ((600, 630), 1, {"origins": list("ABCDE"), "via": ["S", "S"]}, "live"),
        ((600, 1080), 9, {}, "live"),
        ((600, 625), 1, {}, "live-open"),
        ((600, 1085), 1, {}, "live-open"),
        ((601, 661), 1, {}, "live-open"),
        ((600, 660), 0, {}, "live-open"),
        ((600, 660), 1, {"destinations": list("ABCDEF")}, "live-open"),
        ((600, 660), 1, {"flights": ["A"]}, "live-open"),
    ],
)
def test_the_track_follows_from_the_decisions(minutes, rate, filters, track):
    day = four_flights()
    regulation = Regulation("S", *map(day.time_at, minutes), rate, **filters)
    assert DecisionLog([Decision("R", regulation)]).track == track
    assert DecisionLog([Decision("R", regulation), Decision(delays={"A": 5})]).track == "live-open"


def test_the_expected_scenario_shows_slots_only_when_asked():
    day = four_flights()
    env = gymnasium.make("flowreg/LiveDay-v0", scenario=day, forecast="expected").unwrapped
    env.reset(seed=0)
    env.take(three_an_hour(day, 0).regulation)
    unheld, held = (env.expected_scenario(720, with_slots=asked).flights for asked in (False, True))
    assert (unheld.departure // 60).tolist() == [600, 605, 610, 615]
    assert not unheld.exempt.any()
    assert (held.departure // 60).tolist() == [600, 620, 640, 660]
    assert held.exempt.tolist() == [False, True, True, True]


def test_a_single_delay_is_no_slot_in_the_expected_scenario():
    env = gymnasium.make("flowreg/LiveDay-v0", scenario=four_flights(), forecast="expected").unwrapped
    env.reset(seed=0)
    env.take({"A": 20, "B": env.cost.max_delay + 30})
    flights = env.expected_scenario(720, with_slots=True).flights
    assert (flights.departure // 60).tolist() == [600, 605, 610, 615]
    assert not flights.exempt.any()


def test_replan_issues_only_regulations_that_pay_their_fee():
    def flown(fee):
        agent = flowreg.make_agent("replan", agent="rz")
        env = agent.make_env("tiny", cost=replace(LiveCost(), regulation_fee=fee))
        return agent.solve(env, flowreg.Budget(evaluations=30_000)).score

    usual, prohibitive = flown(LiveCost().regulation_fee), flown(10**6)
    assert usual["regulations"] > 0
    assert usual["gain"] > 0
    assert prohibitive["regulations"] == prohibitive["gain"] == 0
