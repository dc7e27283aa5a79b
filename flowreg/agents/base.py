"""The interface of every agent: environment, budget and seed in; best episode, plan and trace out."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar

import gymnasium

from flowreg._util.checks import as_whole
from flowreg._util.errors import FlowregError, InputError
from flowreg._util.files import PathLike
from flowreg.agents.clocked import play
from flowreg.data.outputs import replacing_outputs
from flowreg.envs.base import BaseEnv
from flowreg.envs.clocked import ClockedEnv
from flowreg.envs.registry import environment_creator, environment_id, make_env, without_wrappers
from flowreg.search.run import Budget, Run, TracePoint


@dataclass(frozen=True)
class Result:
    """The best that an agent found, replayed and scored from scratch.

    Args:
        plan: The plan, of the environment's own kind.
        score: The plan's figures, `gain` and `track` among them.
        seconds: Of search alone, without loading, compiling and the replay.
        evaluations: The candidates that the search scored.
        interrupted: Ctrl-C ended the search.
        episode: Measures that lead to the plan when given to `env.apply` after a reset.
        trace: The seconds, evaluations and best gain at points along the search.
        env: The environment, left in the state of the plan.
        warnings: What the search passed to `run.warn`.
        only_actions: The search put forward no measure of its own, as a learner could not.
        largest_batch: The most evaluations that were charged at once.
    """

    plan: Any = field(repr=False)
    score: dict[str, Any]
    seconds: float
    evaluations: int
    interrupted: bool
    episode: list[Any] = field(repr=False)
    trace: list[TracePoint] = field(repr=False)
    env: BaseEnv = field(repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)
    only_actions: bool = field(default=False, repr=False)
    largest_batch: int = field(default=0, repr=False)

    @property
    def gain(self) -> float:
        """The cost with no plan, less the cost with this one."""
        return self.score["gain"]

    def save(self, folder: PathLike) -> Path:
        """Write plan.json and its tables into a folder, in place of an earlier plan's; return the plan's path.

        Args:
            folder: Created if it is missing.
        """
        with replacing_outputs(folder, self.env.plan_file) as new:
            self.env.write_plan(self.plan, new)
        return Path(folder) / self.env.plan_file


class Agent(ABC):
    """Subclasses are dataclasses whose fields are their settings, and implement `search`.

    Three class attributes say where and how long it runs. `environment` is the id of the environment that it
    runs on unless told otherwise. `general` is true if it runs on every one. `default_budget` applies when none
    is given; an agent that never ends by itself needs one. Load any model when the agent is made, before the
    clock starts.
    """

    environment: ClassVar[str] = "flowreg/AddRegulation-v0"
    general: ClassVar[bool] = False
    default_budget: ClassVar[Budget] = Budget()

    @abstractmethod
    def search(self, env: Any, run: Run) -> None:
        """Move the freshly reset `env` about until `run.exhausted`, calling `run.record()` in good states.

        On a live day it is called at every step of the clock, with a copy that holds only what is known then.
        The state last recorded is carried out.

        Args:
            env: The environment, without wrappers.
            run: The budget, the generator of random numbers and the best state so far.
        """

    def environment_options(self, env_id: str) -> dict[str, Any]:
        """The options that this agent wants of an environment made for it.

        Args:
            env_id: That environment's full id.
        """
        return {}

    def turn_share(self, env: ClockedEnv) -> float:
        """On a live day, the share of the remaining budget that the search of this turn gets. At 0 it is skipped.

        Args:
            env: What is known at this turn.
        """
        return env.turn_share

    def make_env(self, scenario: Any = None, environment: str | None = None, /, **options: Any) -> BaseEnv:
        """An environment for this agent.

        Args:
            scenario: What the environment takes as its scenario; None for its default.
            environment: An id, if not the agent's own.
            options: Options of the environment. They win over `environment_options`.
        """
        env_id = environment_id(environment or self.environment)
        return make_env(env_id, scenario, **{**self.environment_options(env_id), **options})

    def solve(
        self,
        env: gymnasium.Env[Any, Any],
        budget: Budget | None = None,
        seed: int = 0,
        progress: Callable[[Run], None] | None = None,
    ) -> Result:
        """Search, then replay the best episode and score its plan from scratch. Ctrl-C ends the search early.

        Args:
            env: An environment that suits the agent. Wrappers are dropped, with a warning that names them.
            budget: If it has no limit, the agent's own limits apply.
            seed: Seeds the environment and the search.
            progress: Called with the run about ten times a second.
        """
        env = self._suitable(env)
        seed = as_whole(seed, "the seed")
        budget = budget or Budget()
        if not budget.limited:
            budget = replace(self.default_budget, threads=budget.threads)
        env.reset(seed=seed)
        with env.counting_copies() as count:
            run = Run(env, budget, seed, progress)
            with run.interruptible():
                if isinstance(env, ClockedEnv):
                    play(env, self.search, self.turn_share, run, seed)
                else:
                    self.search(env, run)
        only_actions, largest_batch = not count.own_measures, count.largest_batch
        result = _replayed(env, run, seed)
        return replace(result, only_actions=only_actions, largest_batch=largest_batch)

    def _suitable(self, wrapped: gymnasium.Env[Any, Any]) -> BaseEnv:
        env = without_wrappers(wrapped)
        if not self._suits(env):
            raise InputError(f"{type(self).__name__} runs on {self.environment}, not on {type(env).__name__}")
        return env

    def _suits(self, env: BaseEnv) -> bool:
        if self.general:
            return True
        kind = environment_creator(environment_id(self.environment))
        return not inspect.isclass(kind) or isinstance(env, kind)


def _replayed(env: BaseEnv, run: Run, seed: int) -> Result:
    """The result of a search, once a fresh episode and a score from scratch have both confirmed its gain."""
    seconds, evaluations = run.seconds, run.evaluations
    if isinstance(env, ClockedEnv):  # it was played once, and stands at its end
        episode, claimed = env.measures(), env.gain
    else:
        env.restore(run.best_state)
        episode, claimed = env.measures(), run.best_gain
        env.reset(seed=seed, options={"scenario": env.scenario})
        for measure in episode:
            env.take(measure)
        if run.best_state.stopped:
            env.advance(env.stop_action)
    plan = env.plan()
    score = env.score(plan)
    for gain in (env.gain, score["gain"]):
        if not math.isclose(gain, claimed, rel_tol=1e-9, abs_tol=1e-4):
            raise FlowregError(f"the search claimed a gain of {claimed}, but its replay gains {gain}")
    trace = [*run.trace, TracePoint(seconds, evaluations, claimed)]
    return Result(
        plan, score, seconds, evaluations, run.interrupted, episode, trace, env, tuple(run.warnings)
    )
