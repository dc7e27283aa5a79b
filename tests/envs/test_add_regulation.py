import runpy
from pathlib import Path

import gymnasium
import pytest

import flowreg
from flowreg import InputError, Plan, Regulation
from flowreg.core.allocation import allocate_plan
from flowreg.core.scenario import Capacities

DAY = flowreg.load_scenario("tiny")


def make(scenario=DAY, **options):
    env = gymnasium.make("flowreg/AddRegulation-v0", scenario=scenario, **options)
    env.reset(seed=0)
    return env


def test_a_day_is_drawn_from_a_set_by_the_seed():
    env = make([flowreg.synthetic_day(flights=100, volumes=20, seed=seed) for seed in range(3)])

    def drawn(seed):
        env.reset(seed=seed)
        return env.scenario.content_hash

    assert len({drawn(seed) for seed in range(12)}) == 3
    assert [drawn(seed) for seed in range(5)] == [drawn(seed) for seed in range(5)]
    assert env.reset(options={"scenario": "tiny"})[1]["scenario"] == "tiny"


def test_a_snapshot_brings_back_its_own_day():
    env = make()
    env.step(0), env.step(env.choices()[0])
    here, gain = env.snapshot(), env.gain
    env.reset(options={"scenario": flowreg.synthetic_day(flights=100, volumes=20, seed=0)})
    env.restore(here)
    assert env.gain == gain == flowreg.score(DAY, env.plan()).gain


def test_the_episode_ends_with_the_last_regulation():
    env = make(max_regulations=2)
    assert [env.step(env.choices()[0])[2] for _ in range(4)] == [False, False, False, True]
    assert env.apply(env.measures()[0])[4]["masked_action"]


@pytest.mark.parametrize("agent", ["rz", "cap", "mcts", "policy", "targeted"])
def test_agents_obey_the_expert(agent):
    free = flowreg.solve(DAY, "greedy").plan.regulations
    own, forbidden, protected = free[0], [r.volume for r in free[1:4]], [r.flights[0] for r in free[4:9]]
    protected = sorted(set(protected) - set(own.flights))
    planner = flowreg.make_agent(agent, **({"best_prefix": False} if agent == "cap" else {}))
    start = Plan([own] if agent != "targeted" else [])
    result = flowreg.solve(
        DAY,
        planner,
        evaluations=20_000,
        forbid_volumes=forbidden,
        protect_flights=protected,
        start_from=start,
    )
    kept, added = (result.plan.regulations[part] for part in (slice(len(start.regulations)), slice(1, None)))
    delays = allocate_plan(DAY, result.plan).traffic.state.delay
    assert kept == start.regulations
    assert added
    assert not {regulation.volume for regulation in added} & set(forbidden)
    assert not any(delays[DAY.flight_index[flight]] for flight in protected)


def test_a_measure_that_breaks_the_limits_is_refused_and_changes_nothing():
    first = flowreg.solve(DAY, "greedy").plan.regulations[0]
    for limits, message in [
        ({"forbid_volumes": [first.volume]}, "may not be"),
        ({"protect_flights": first.flights}, "protected"),
    ]:
        env = make(**limits)
        with pytest.raises(InputError, match=message):
            env.apply(first)
        assert (env.gain, env.measures()) == (0, [])
    with pytest.raises(InputError, match="unknown volume"):
        make().apply(Regulation("nowhere", first.start, first.end, 1))


@pytest.mark.parametrize(
    "options",
    [
        {"forbid_volumes": ["nowhere"]},
        {"protect_flights": "F1"},
        {"leiden": "x"},
        {"flows": "x"},
        {"hotspots": 0},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        make(**options)


@pytest.mark.parametrize(
    "agent", ["rz", "best-proposal", "cap", "random", "greedy", "mcts", "policy", "targeted"]
)
def test_a_day_without_overload_gets_the_empty_plan(agent):
    calm = DAY.with_capacities(Capacities(*(column[:0] for column in DAY.capacities)))
    result = flowreg.solve(calm, agent, evaluations=500)
    assert (result.gain, result.plan.regulations) == (0, ())


def test_maskable_ppo_trains_with_no_adapter():
    pytest.importorskip("sb3_contrib")
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "maskable_ppo.py"))
    model = example["train"]("tiny", steps=256)
    env = example["play"](model, "tiny")
    assert model.num_timesteps == 256
    assert env.done
    assert env.gain == flowreg.score(DAY, env.plan()).gain
