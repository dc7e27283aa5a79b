"""Searches on several threads: reproducible, within their budget, and about as good for each evaluation."""

import json
import threading

import numpy as np
import pytest
from click.testing import CliRunner

import flowreg
from flowreg._util.threads import side_by_side
from flowreg.cli import main
from flowreg.core.bound import relax
from flowreg.core.traffic import Traffic
from flowreg.flows.grown.growing import FLOW_RATES, NO_LIMIT, grow_flows
from flowreg.flows.grown.member_moves import sweep_members
from flowreg.flows.grown.membership import as_rule, empty_queues, is_one_flow, toggle_all
from flowreg.flows.grown.merging import adopt_rows, rows_of
from flowreg.search.lanes import Tally, in_lanes
from flowreg.search.run import Budget, Run

THREADED = [
    ("flight-sa", None, 600_000),
    ("mcts", None, 40_000),
    ("targeted", None, 200_000),
    ("hedged", None, 60_000),
    ("mcts", "LiveDay", 60_000),
]


@pytest.fixture(scope="module")
def day():
    return flowreg.synthetic_day(2500, 100, seed=3)


@pytest.mark.parametrize(("agent", "env", "evaluations"), THREADED)
def test_a_seed_and_a_number_of_threads_fix_the_plan(day, agent, env, evaluations):
    one, two, again, three = (
        flowreg.solve(day, agent, env=env, evaluations=evaluations, threads=threads)
        for threads in (1, 2, 2, 3)
    )
    assert two.plan == again.plan
    assert two.evaluations == again.evaluations
    assert two.plan != one.plan
    for result in (two, three):
        assert result.score["track"] == one.score["track"]
        assert result.evaluations <= 1.1 * evaluations
        assert result.gain > (0 if result.score["track"] == "live" else 0.9 * one.gain)


def test_two_threads_gain_about_as_much_as_one_over_several_histories(day):
    one, two = (
        sum(
            flowreg.solve(day, "hedged", evaluations=100_000, seed=seed, threads=threads).gain
            for seed in range(6)
        )
        for threads in (1, 2)
    )
    assert two > 0.85 * one


@pytest.mark.parametrize(("agent", "env", "_"), THREADED)
@pytest.mark.parametrize("evaluations", [1, 300])
def test_more_threads_than_work_do_no_harm(agent, env, _, evaluations):
    options = {"max_regulations": 2} if (agent, env) in (("mcts", None), ("targeted", None)) else {}
    result = flowreg.solve("tiny", agent, env=env, evaluations=evaluations, threads=5, **options)
    assert result.evaluations <= evaluations + (3000 if result.score["track"] == "live" else 10)


def test_the_default_budget_keeps_the_threads_asked_for():
    class Noting(flowreg.Agent):
        default_budget = Budget(evaluations=7)

        def search(self, env, run):
            budgets.append(run.budget)

    budgets = []
    flowreg.solve("tiny", Noting(), threads=3)
    assert budgets == [Budget(evaluations=7, threads=3)]


def test_lanes_share_the_evaluations_and_run_at_once():
    run, meeting = Run(Tally(), Budget(evaluations=100, threads=3), 0), threading.Barrier(3, timeout=30)
    run.charge(4)

    def work(lane, own):
        meeting.wait()
        own.charge(own.allowance(1000))
        return lane, own.rng.random()

    lanes, draws = zip(*in_lanes(run, work, reserve=6), strict=True)
    assert lanes == (0, 1, 2)
    assert len(set(draws)) == 3
    assert run.evaluations == 94


def test_an_interrupt_ends_every_lane():
    run = Run(Tally(), Budget(seconds=1000, threads=2), 0)
    run.interrupted = True
    assert in_lanes(run, lambda _, own: own.exhausted) == [True, True]


def test_an_error_in_another_thread_is_raised():
    with pytest.raises(ZeroDivisionError):
        side_by_side([lambda: 1, lambda: 1 / 0])


def test_prices_are_the_same_on_any_number_of_threads(day):
    alone, shared = (relax(Traffic(day), np.ones(day.n_flights, bool)) for _ in range(2))
    for _ in range(30):
        alone.adjust(0.3)
        shared.adjust(0.3, threads=3)
    assert alone.dual.price.any()
    assert np.array_equal(alone.dual.price, shared.dual.price)
    assert shared.least_cost == pytest.approx(alone.least_cost)


@pytest.mark.parametrize("seed", range(4))
def test_merged_regulations_are_flows_with_the_gain_that_they_have_from_scratch(day, seed):
    free, rows = np.ones(day.n_flights, bool), 12
    traffics = [Traffic(day), Traffic(day)]
    ours, theirs = (empty_queues(traffic, free, rows, connected=True) for traffic in traffics)
    busiest = np.argsort(np.minimum(traffics[0].slack, 0).sum(axis=1))[:rows].tolist()
    for lane, queues in enumerate((ours, theirs)):
        for row, volume in enumerate(busiest):
            _, starts, members, _ = grow_flows(queues, row, volume, FLOW_RATES, NO_LIMIT)
            queues.start[row], queues.rate[row] = starts[1], FLOW_RATES[1]
            toggle_all(queues, row, members[1])
        for sweep in range(6):  # so hot that both take the same flights
            rng = np.array([100 * seed + 10 * lane + sweep], np.uint64)
            sweep_members(queues, np.arange(rows) % 2 == lane, 30.0, 0.0, NO_LIMIT, rng)
    before = rows_of(ours)

    adopt_rows(ours, np.arange(1, rows, 2), rows_of(theirs), before)

    assert np.array_equal(ours.members[::2], before.members[::2])
    assert not np.array_equal(ours.members, before.members)
    assert all(is_one_flow(ours, row) for row in range(rows))
    rules = [as_rule(ours.graphs, *row) for row in zip(*rows_of(ours), strict=True) if row[-1].any()]
    listed = np.concatenate([rule.flights for rule in rules])
    assert len(set(listed.tolist())) == len(listed)
    fresh = Traffic(day)
    for rule in rules:
        fresh.regulate(rule)
    assert fresh.gain == traffics[0].gain


@pytest.mark.parametrize("command", ["plan", "fly", "evaluate"])
def test_commands_refuse_no_threads(command, tmp_path):
    scenario = ["--scenario", "tiny"] if command == "evaluate" else ["tiny"]
    result = CliRunner().invoke(main, [command, *scenario, "--threads", "0", "--out", str(tmp_path)])
    assert result.exit_code == 1
    assert "threads must be a whole number from 1 to 64" in result.output


def test_an_evaluation_gives_every_agent_the_same_threads_and_says_so(tmp_path):
    from flowreg.evaluate import evaluate

    conditions = {"scenarios": "tiny", "seeds": 1, "evaluations": 20_000, "out": tmp_path}
    evaluate("mcts", **conditions)
    assert "on 1 thread." in (tmp_path / "results.md").read_text()
    evaluation = evaluate("mcts", **conditions, threads=2)
    assert evaluation.resumed == 0
    assert evaluation.rows[0].figures["gain"] == flowreg.solve("tiny", evaluations=20_000, threads=2).gain
    assert "on 2 threads." in (tmp_path / "results.md").read_text()
    assert json.loads((tmp_path / "results.json").read_text())["budget"]["threads"] == 2
