"""Expected costs and the search's estimates, against plain sums and against what is then flown."""

from dataclasses import replace

import numpy as np
import pytest

import flowreg
from flowreg import LiveCost
from flowreg.live.flying import FlownDay, situations
from flowreg.live.history import TRUTHS, history_of
from flowreg.live.planning.candidates import regulation_of
from flowreg.live.planning.caution import usual_caution
from flowreg.live.planning.draft import Draft
from flowreg.live.planning.forecast import ExpectedTimes, UsualLateness
from flowreg.live.planning.futures import imagined_history
from flowreg.live.planning.local_search import EFFORT
from flowreg.live.planning.outlook import Outlook
from flowreg.live.planning.proposals import Facts
from flowreg.live.situation import FiledDay


@pytest.fixture(scope="module")
def day():
    return FiledDay(flowreg.load_scenario("tiny"), LiveCost())


@pytest.fixture(scope="module")
def steps(day):
    log = flowreg.solve("tiny", "hedged", evaluations=100_000, seed=1).plan
    return list(situations(day, history_of(day.scenario, 1), log.decisions))


def test_an_outlook_answers_alike_whatever_it_was_asked_before(day, steps):
    worn = Outlook(day, UsualLateness(), False)
    for step in np.random.default_rng(0).integers(15, 45, 12):
        assert worn.gain(steps[step]) == Outlook(day, UsualLateness(), False).gain(steps[step])


def test_remembered_payments_and_copies_give_the_hotspots_of_a_fresh_outlook(day, steps):
    def surveyed(outlook, queues):
        return np.array(replace(Draft.of(step, outlook, usual_caution(day.cost)), queues=queues).survey[0])

    worn, rng, differs = Outlook(day, UsualLateness(), False), np.random.default_rng(0), False
    for step in sorted(steps, key=lambda step: -len(step.queues))[:6]:
        with_all = surveyed(worn, step.queues)
        for outlook in (worn, *worn.copies(1), worn):
            queues = {name: queue for name, queue in step.queues.items() if rng.random() < 0.8}
            fresh = surveyed(Outlook(day, UsualLateness(), False), queues)
            assert np.array_equal(surveyed(outlook, queues), fresh)
            differs |= not np.array_equal(fresh, with_all)
    assert differs


def test_with_nothing_in_doubt_the_expected_gain_is_the_flown_one(day, steps):
    flown = FlownDay(steps[-1], history_of(day.scenario, 1))
    expected = Outlook(day, UsualLateness(), False).gain(steps[-1])
    assert expected == pytest.approx(flown.figures["gain"], abs=1)


def test_expected_demand_is_the_mean_over_drawn_futures(day):
    start = list(situations(day, history_of(day.scenario, 1), []))[20]
    outlook, rng = Outlook(day, UsualLateness(), False), np.random.default_rng(0)
    futures = [imagined_history(start, outlook, rng) for _ in range(300)]
    drawn = np.mean([FlownDay(start, future).unregulated_demand for future in futures], axis=0)
    assert drawn.max() > 20
    assert outlook.demand(start) == pytest.approx(drawn, rel=0.05, abs=0.8)


@pytest.mark.parametrize("forecaster", [UsualLateness(), ExpectedTimes()])
def test_a_first_proposal_gains_what_the_search_says(day, forecaster):
    situation = list(situations(day, history_of(day.scenario, 1), []))[22]
    outlook = Outlook(day, forecaster, False)
    draft, checked = Draft.of(situation, outlook, usual_caution(day.cost)), 0
    for volume in np.flatnonzero(draft.survey[0].opportunity).tolist():
        flights = day.timetable.entry_flight[slice(*day.timetable.first_entry[volume : volume + 2])]
        if len(set(flights.tolist())) < len(flights):
            continue  # the search counts a flight that comes back only once
        candidates, facts, _ = draft.proposals(volume, EFFORT, np.ones(1, np.uint64))
        for candidate, row in zip(candidates, facts, strict=True):
            issued = situation.after([flowreg.Decision("R", regulation_of(day.scenario, candidate))])
            assert outlook.gain(issued) == pytest.approx(Facts(*row).gain, abs=1)
            checked += 1
    assert checked > 10


def test_drawn_futures_add_little_where_all_is_known(day):
    situation = list(situations(day, history_of(day.scenario, 1).told(TRUTHS), []))[22]
    sure = Draft.of(situation, Outlook(day, UsualLateness(), True), usual_caution(day.cost))
    situation = list(situations(day, history_of(day.scenario, 1), []))[22]
    unsure = Draft.of(situation, Outlook(day, UsualLateness(), False), usual_caution(day.cost))

    def slippages(draft):
        volumes = np.flatnonzero(draft.survey[0].opportunity).tolist()
        found = (draft.proposals(volume, EFFORT, np.ones(1, np.uint64)).facts for volume in volumes)
        return [Facts(*row).slippage for rows in found for row in rows]

    assert np.mean(np.abs(slippages(sure))) < np.mean(np.abs(slippages(unsure))) / 2
