import csv
import json
from dataclasses import replace
from datetime import timedelta
from itertools import product
from math import ceil

import numpy as np
import pytest
from click.testing import CliRunner

import flowreg
from flowreg import InputError, Plan
from flowreg.cancel.requests import local_requests
from flowreg.cli import plan as plan_command
from flowreg.cli import score as score_command
from flowreg.core.allocation import allocate_plan
from flowreg.core.traffic import Traffic
from flowreg.envs.registry import make_env

HEADER = "regulation,volume,start,end,rate,cancellable,origins\n"
ROWS = """\
late,L02,2024-06-14 08:00,2024-06-14 09:00,12,yes,
late,L02,2024-06-14 07:00,2024-06-14 08:00,8,yes,
fixed,L01,2024-06-14 07:15,2024-06-14 09:00,10,no,ED LF
,M02,2024-06-14 07:15,2024-06-14 09:00,9,yes,
"""


def started(**options):
    env = make_env("CancelRegulation", "tiny", **options)
    env.reset()
    return env


def table(tmp_path, text):
    (tmp_path / "requests.csv").write_text(text)
    return tmp_path / "requests.csv"


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def total(rows, column):
    return sum(int(row[column]) for row in rows)


def plain_overloads(day, regulation, delays):
    """Equations 7 and 9, entry by entry."""
    flight, volume, second, _ = (column.tolist() for column in day.crossings)
    entries = [
        day.time_at(s // 60 + delays[f])
        for f, v, s in zip(flight, volume, second, strict=True)
        if day.volumes[v] == regulation.volume and day.flights.origin[f].startswith(regulation.origins or "")
    ]
    overloads = 0
    for start in (day.time_at(minute) for minute in range(0, 1440, 20)):
        if regulation.start <= start < regulation.end:
            minutes = [start + timedelta(minutes=minute) for minute in range(60)]
            rates = [[rate for opens, _, rate in regulation.periods if opens <= time][-1] for time in minutes]
            overloads += max(0, sum(entry in minutes for entry in entries) - ceil(sum(rates) / 60))
    return overloads


@pytest.mark.parametrize("seed", range(3))
def test_the_cost_is_the_papers(seed):
    day, rng = flowreg.load_scenario("tiny"), np.random.default_rng(seed)
    first, *others = local_requests(day, 15).plan.regulations
    requested = [replace(first, origins=["ED"], rate=3), *others]
    env = started(regulations=Plan(requested, {day.flights.id[150]: 25}))
    before = 0.1 * env.violations[:, 0].sum() + 18 * env.violations[:, 1].sum()
    for action in rng.integers(15, size=7):
        env.step(action)
    delays = allocate_plan(day, env.plan()).traffic.state.delay.tolist()
    overloads = [plain_overloads(day, regulation, delays) for regulation in requested]
    assert env.violations[:, 1].tolist() == overloads
    assert env.violations[:, 0].sum() == sum(delays) - 25
    assert env.gain == pytest.approx(before - 0.1 * (sum(delays) - 25) - 18 * sum(overloads))


def test_requests_cover_every_overload_at_capacity_without_overlapping():
    day = flowreg.load_scenario("tiny")
    traffic, regulations = Traffic(day), local_requests(day, 1000).plan.regulations
    for volume, bin_ in np.argwhere(traffic.slack < 0):
        time = day.time_at(15 * bin_)
        periods = [
            period for item in regulations if item.volume == day.volumes[volume] for period in item.periods
        ]
        assert [rate for start, end, rate in periods if start <= time < end] == [
            traffic.capacity[volume, bin_]
        ]
    assert len(local_requests(day, 10).names) == 10


def test_candidates_are_a_region_all_or_those_named():
    env = started()
    assert len(env.candidates) == 21 < len(env.problem.periods) == len(started(candidates="all").candidates)
    assert {name[0] for name in started(candidates=["L*", "H*"]).candidates} == {"L", "H"}
    assert started(candidates=",".join(env.candidates[:2])).candidates == env.candidates[:2]
    fixed = next(name for name in env.problem.requests.names if name not in env.candidates)
    with pytest.raises(InputError, match=f"{fixed} may not be cancelled"):
        env.apply(fixed)


def test_cancelling_leaves_the_delay_of_flights_that_have_left():
    env = started(candidates="all", now="2024-06-14T08:00", notice=15)
    day = env.scenario
    standing = allocate_plan(day, env.plan()).traffic.state.delay
    leaves = day.flights.departure / 60 + standing
    waits = env.problem.allocate(np.zeros(len(env.candidates), bool)).wait
    gone = leaves <= 375
    assert standing[gone].any()
    assert (waits[gone] == standing[gone]).all()
    assert (waits[~gone] == np.maximum(np.ceil(375 - day.flights.departure / 60), 0)[~gone]).all()
    env.apply(env.candidates)
    assert env.score(env.plan())["candidate_delay_after"] == waits.sum()


@pytest.mark.parametrize("candidates", [1, 3, 9])
def test_adaptive_tabu_finds_the_enumerated_optimum_and_ends(candidates):
    env = started(candidates=candidates)
    subsets = (
        [n for n, cut in zip(env.candidates, x, strict=True) if cut]
        for x in product([0, 1], repeat=candidates)
    )
    optimum = max(env.reward_of(subset) for subset in subsets)
    result = flowreg.make_agent("adaptive-tabu").solve(env)
    assert result.gain == pytest.approx(optimum)
    assert result.evaluations < 2**candidates


def test_adaptive_tabu_keeps_its_budget_and_repeats_itself():
    first, second = (flowreg.solve("tiny", "adaptive-tabu", evaluations=100, seed=2) for _ in range(2))
    assert (first.evaluations, first.plan) == (100, second.plan)
    assert first.gain > 0


def test_the_command_line_writes_a_casa_plan_and_its_impact(tmp_path):
    arguments = ["tiny", "--agent", "adaptive-tabu", "--evaluations", "100", "--out", str(tmp_path), "--json"]
    figures = json.loads(CliRunner().invoke(plan_command.command, arguments).stdout)
    ordinary = json.loads(
        CliRunner().invoke(score_command.command, ["tiny", str(tmp_path / "plan.json"), "--json"]).stdout
    )
    assert figures["track"] == "cancel"
    for key in ("delay_minutes", "excess_after", "flights_delayed", "regulations"):
        assert figures[key] == ordinary[key]
    names = ("delays", "cancelled", "impact_candidates", "impact_network", "impact_overloads")
    delays, cancelled, candidates, network, overloads = (rows_of(tmp_path / f"{name}.csv") for name in names)
    assert len(cancelled) == figures["cancelled"] > 0 == total(cancelled, "delay_after")
    assert total(candidates, "delay_after") == figures["candidate_delay_after"]
    assert total(network, "delay_before") == figures["delay_minutes_before"]
    assert total(overloads, "difference") == figures["excess_after"] - figures["excess_before"]
    for row in network:
        own = [flight for flight in delays if flight["regulation"] == row["regulation"]]
        assert total(own, "delay_minutes") == int(row["delay_after"])


def test_nothing_requested_is_nothing_to_do(tmp_path):
    result = flowreg.solve("tiny", "adaptive-tabu", regulations=Plan())
    result.save(tmp_path)
    assert (result.gain, rows_of(tmp_path / "cancelled.csv")) == (0, [])


def test_a_table_and_a_plan_file_give_the_same_instance(tmp_path):
    env = started(regulations=table(tmp_path, HEADER + ROWS))
    late, fixed, _ = env.plan().regulations
    assert env.candidates == ["late", "M02-0715"]
    assert ([rate for *_, rate in late.periods], fixed.origins) == ([8, 12], ("ED", "LF"))
    flowreg.write_plan(env.plan(), tmp_path / "plan.json")
    twin = started(regulations=tmp_path / "plan.json", candidates=["L02", "M02"])
    assert twin.rewards([0, 1]).tolist() == env.rewards([0, 1]).tolist() != [0, 0]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("x,L2X,2024-06-14 07:00,2024-06-14 08:00,8,yes,", "unknown volume 'L2X'"),
        ("late,L02,2024-06-14 08:30,2024-06-14 10:00,8,yes,", "'late' overlaps the one on line 2"),
        ("late,L02,2024-06-14 09:30,2024-06-14 10:00,8,yes,", "leaves a gap"),
        ("late,L01,2024-06-14 09:00,2024-06-14 10:00,8,yes,", "differs in volume"),
        ("late,L02,2024-06-14 09:00,2024-06-14 10:00,8,no,", "differs in cancellable"),
        ("x,L02,2024-06-14 09:00,2024-06-14 08:00,8,yes,", "before it starts"),
        ("x,L02,2024-06-14 09:00,2024-06-14 10:00,-8,yes,", "rate is negative"),
        ("x,L02,2024-06-14 09:00,2024-06-14 10:00,8,,", "cancellable has no value"),
        ("x,L02,2001-06-14 09:00,2001-06-14 10:00,8,yes,", "outside the day"),
        ("x,M02,2024-06-14 07:15,2024-06-14 09:00,9,yes,", "the same as line 5"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    with pytest.raises(InputError, match=f"requests.csv, line 6: .*{message}"):
        started(regulations=table(tmp_path, HEADER + ROWS + row))


@pytest.mark.parametrize(
    "options",
    [{"regulations": 1.5}, {"regulations": 10**9}, {"candidates": "Z*"}, {"candidates": -1}, {"now": "soon"},
     {"now": "2001-06-14T08:00"}, {"notice": -1}, {"delay_weight": "high"}],
    ids=str,
)  # fmt: skip
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        started(**options)


def test_only_plans_that_cancel_candidates_are_scored():
    env = started(candidates=1)
    plan = env.plan()
    first, *others = plan.regulations
    for change, message in (
        ({"arbitration": "mpr"}, "casa"),
        ({"regulations": [first, *others[1:]]}, "may not be cancelled"),
        ({"regulations": [replace(first, rate=999), *others]}, "not among those requested"),
        ({"regulations": [first, first, *others]}, "listed twice"),
        ({"delays": {env.scenario.flights.id[0]: 5}}, "other delays"),
    ):
        with pytest.raises(InputError, match=message):
            env.score(replace(plan, **change))
