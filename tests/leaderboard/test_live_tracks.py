import json
from dataclasses import replace
from pathlib import Path

import pytest

import flowreg
from flowreg.envs.registry import LIVE_DAY
from flowreg.evaluate import evaluate
from flowreg.leaderboard import suites
from flowreg.leaderboard.live_referee import LiveReferee


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_suite_compares_live_agents_on_the_same_histories_and_ranks_no_yardstick(monkeypatch):
    tracks = {
        "flows": ("cap",),
        "live": ("manager", "hedged", "hedged,env.hindsight=true"),
        "flights": ("nsga2",),
    }
    small = replace(
        suites.SUITES["leaderboard-v2"],
        tracks=tracks,
        scenarios=["tiny"],
        pinned=False,
        budget=flowreg.Budget(evaluations=100),
        budget_on={LIVE_DAY: flowreg.Budget(evaluations=20_000)},
        seeds_on={LIVE_DAY: (0, 1)},
    )
    monkeypatch.setitem(suites.SUITES, "leaderboard-v2", small)
    evaluation = evaluate(suite="leaderboard", tracks=["flows", "live"], workers=1)

    ranked = {
        track: {standing.agent for standing in standings} for track, standings in evaluation.tracks.items()
    }
    assert list(ranked.items()) == [("live", {"manager", "hedged"}), ("flows", {"cap"})]
    live = [row for row in evaluation.rows if row.env == LIVE_DAY]
    assert len(live) == 6 and all(row.ok for row in live) and len(evaluation.standings["cap"].rows) == 1
    histories = {(row.seed, row.figures["history_hash"], row.figures["cost_before"]) for row in live}
    assert len(histories) == len({history for _, history, _ in histories}) == 2
    assert all(
        row.figures["share_of_cost"] <= row.figures["share_of_bound"] < 1 for row in live if row.counted() > 0
    )
    for label, options in (("hedged", {}), ("hedged,env.hindsight=true", {"hindsight": True})):
        alone = flowreg.solve("tiny", "hedged", evaluations=20_000, seed=1, **options)
        assert evaluation.standings[label].rows[1].counted() == alone.gain > 0

    page = Path("out/evaluate/results.md").read_text()
    places = [page.index(part) for part in ("Track `live`", "Yardsticks", "hindsight=true", "Track `flows`")]
    assert places == sorted(places)
    assert "On LiveDay: 20,000 evaluations a run, on 1 thread, seeds 0, 1." in page
    standings = json.loads(Path("out/evaluate/results.json").read_text())["standings"]
    assert (standings[-1]["track"], standings[-1]["rank"]) == ("hindsight", None)


def test_decisions_made_elsewhere_or_on_another_history_do_not_count():
    log = flowreg.solve("tiny", "manager", seed=1).save("flown")
    with pytest.raises(flowreg.InputError, match="cannot be entered on a live track"):
        evaluate("flown,env=LiveDay", "tiny")
    with pytest.raises(flowreg.InputError, match="another history"):
        LiveReferee(LIVE_DAY, "tiny", {}).figures(log, seed=0)


def test_a_function_that_runs_out_of_budget_before_the_day_ends_is_told():
    def waits(observation, mask):
        return 0

    assert not flowreg.solve("tiny", waits, env="LiveDay").warnings
    result = flowreg.solve("tiny", waits, env="LiveDay", evaluations=5)
    assert "budget ran out at step 5" in result.warnings[0]
    whole_day = flowreg.solve("tiny", waits, env="LiveDay")
    assert result.evaluations == 5 < whole_day.evaluations
    assert len(result.trace) == 7  # the start, five turns and the end
