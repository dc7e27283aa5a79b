"""flowreg/LiveDay-v0: issue, amend and cancel regulations against a clock, and be scored on what is flown."""

import copy
import importlib
import pkgutil
import uuid
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.checks import as_whole, at_least_one, is_path
from flowreg._util.errors import FlowregError, InputError
from flowreg._util.files import PathLike
from flowreg.core.plan import Regulation
from flowreg.core.scenario import Scenario
from flowreg.data.catalog import DEFAULT_DAY, load_scenario
from flowreg.envs.base import Observation, Snapshot
from flowreg.envs.clocked import ClockedEnv
from flowreg.envs.shared.limits import Limits
from flowreg.envs.shared.live_actions import WAIT_ACTION, LiveActions
from flowreg.envs.shared.traffic_env import load_picture
from flowreg.live.cost import LiveCost
from flowreg.live.decisions import WAIT, Decision, DecisionLog
from flowreg.live.flying import FlownDay, decisions_in, fly, log_of, measures_of
from flowreg.live.history import History, as_truths, history_of
from flowreg.live.log_file import LOG_FILE, live_cost_from_json, read_log, write_flown_day
from flowreg.live.planning.briefing import Briefing, briefing
from flowreg.live.planning.candidates import regulation_of
from flowreg.live.planning.caution import usual_caution
from flowreg.live.planning.draft import Draft
from flowreg.live.planning.forecast import ExpectedTimes, Forecaster, UsualLateness
from flowreg.live.planning.futures import expected_scenario, imagined_history
from flowreg.live.planning.menu import Menu, Offer, Target
from flowreg.live.planning.outlook import Outlook
from flowreg.live.planning.proposals import Effort
from flowreg.live.situation import FiledDay, Situation

_EFFORT = Effort(starts=6, moves=60, polished=3, polishing_moves=8, futures=8)
_STEPS_A_TURN = 500
_NO_PICK = -1


@dataclass(frozen=True, eq=False)
class _Position:
    """Never written to, so that a snapshot only has to point at it."""

    menu: Menu
    timeline: str  # tells the real day from other episodes and from imagined futures
    picked: int = _NO_PICK
    offer: Offer | None = None
    turn_is_over: bool = False
    flown: FlownDay | None = None


class LiveDayEnv(ClockedEnv):
    """Wait, or pick a hotspot or a standing regulation and then one of the proposals for it.

    A measure is a `Regulation`, a `Decision`, {flight id: minutes}, a `Plan`, a list of those, or "wait".
    """

    plan_file: ClassVar = LOG_FILE
    _position: _Position

    def __init__(
        self,
        scenario: Any = None,
        *,
        hotspots: int = 12,
        regulations: int = 6,
        proposals: int = 4,
        forecast: PathLike | Forecaster = "usual",
        forbid_volumes: Sequence[str] = (),
        protect_flights: Sequence[str] = (),
        hindsight: bool | Collection[str] = False,
        cost: LiveCost | Mapping[str, Any] | None = None,
        max_steps: int = 50_000,
        render_mode: str | None = None,
    ) -> None:
        self._actions = LiveActions(
            at_least_one(hotspots, "hotspots"),
            at_least_one(regulations, "regulations"),
            at_least_one(proposals, "proposals"),
        )
        self.forecaster = _forecaster(forecast)
        self.cost = cost if isinstance(cost, LiveCost) else live_cost_from_json(cost or {})
        self._steering = forbid_volumes, protect_flights
        self._hindsight = as_truths(hindsight)
        self._seed: int | None = None
        self._is_real = True
        importlib.import_module("igraph")  # now, or the first hotspot would be charged half a second
        steps = at_least_one(max_steps, "max_steps")
        super().__init__(scenario, self._actions.dismiss + 1, self._actions.shapes, steps, render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        if not self._is_real:
            raise FlowregError("a copy of a live day cannot be reset; restore a snapshot of it instead")
        self._seed = seed
        return super().reset(seed=seed, options=options)

    # What is known

    @property
    def clock(self) -> datetime:
        """The present time."""
        return self.scenario.time_at(self.situation.clock)

    @property
    def standing(self) -> dict[str, Regulation]:
        """The regulations in force, by id."""
        return dict(self.situation.regulations)

    def briefing(self) -> Briefing:
        """What is known of each flight and each window, as arrays of your own."""
        return briefing(self.situation, self.outlook_under(self.forecaster))

    def expected_scenario(self, horizon: int = 240, *, with_slots: bool = False) -> Scenario:
        """The traffic to come as a scenario for a day-ahead planner, with the flights that cannot be held exempt.

        Args:
            horizon: Flights due later than so many minutes from now are left out.
            with_slots: Flights that wait for a regulation's slot leave then, and are exempt too. That is for a
                planner that adds to the standing regulations. Otherwise they are as if never held.
        """
        outlook = self.outlook_under(self.forecaster)
        return expected_scenario(self.situation, outlook, as_whole(horizon, "horizon"), with_slots)

    def proposal(self, action: int) -> Decision:
        """The decision behind an action.

        Args:
            action: One of the proposals on offer.
        """
        offer = self._position.offer
        if offer is None or not 0 <= action - self._actions.first_proposal < len(offer.candidates):
            raise InputError(f"action {action} is not a proposal on offer")
        candidate = offer.candidates[action - self._actions.first_proposal]
        regulation = None if candidate is None else regulation_of(self.situation.day.scenario, candidate)
        return Decision(offer.name or self.situation.fresh_id(), regulation)

    @property
    def situation(self) -> Situation:
        _ = self.scenario
        return self._position.menu.draft.situation

    def outlook_under(self, forecaster: Forecaster) -> Outlook:
        """Kept for the whole day, and shared with every copy."""
        if forecaster not in self._outlooks:
            self._outlooks[forecaster] = Outlook(
                self.situation.day, forecaster, self.situation.known.errors_known
            )
        return self._outlooks[forecaster]

    # The clock

    def forward_model(self, seed: int | None = None) -> Self:
        rng = None if seed is None else np.random.default_rng(as_whole(seed, "the seed"))
        return self._copy(imagined_history(self.situation, self.outlook_under(self.forecaster), rng))

    def turn(self) -> Self:
        turn = self._copy(None)
        turn.max_steps = _STEPS_A_TURN
        return turn

    def end_turn(self, turn: Self) -> None:
        self._check_same_time(turn._position)
        self._position = turn._position
        if turn._stopped:
            self._stop()
        else:
            self._wait()

    @property
    def turn_share(self) -> float:
        return self.situation.day.share_of_step(self.situation.clock)

    def restore(self, snapshot: Snapshot) -> None:
        position = snapshot.state
        if self._is_real or self._history is None:
            self._check_same_time(position)
        elif position.menu.draft.situation.day.scenario.content_hash != self.scenario.content_hash:
            raise FlowregError("the snapshot is of another scenario")
        super().restore(snapshot._replace(scenario=self.scenario))

    def reward_of(self, measure: Any) -> float:
        return 0.0 if self._is_real and _is_wait(measure) else super().reward_of(measure)

    # The rest of the step API

    @property
    def gain(self) -> float:
        """Expected over the whole day if nothing more is decided; once the day is over, as flown."""
        flown = self._position.flown
        return flown.figures["gain"] if flown else self._position.menu.gain

    @property
    def pending(self) -> bool:
        return self._position.offer is not None

    def move_key(self, action: int) -> Hashable:
        action = self._position.picked if self.pending else action
        return WAIT if action == WAIT_ACTION else self._actions.target(self._position.menu, action)

    def measures(self) -> list[Any]:
        return measures_of(self.situation)

    def plan(self) -> DecisionLog:
        return log_of(self.situation, self._history)

    def score(self, plan: DecisionLog) -> dict[str, Any]:
        self.evaluations += 1
        return dict(self._flown(plan).figures)

    def read_plan(self, path: PathLike) -> DecisionLog:
        return read_log(path)

    def write_plan(self, plan: DecisionLog, folder: Path) -> None:
        write_flown_day(self._flown(plan), Path(folder))

    def _load(self, source: Any) -> Scenario:
        return load_scenario(DEFAULT_DAY if source is None else source)

    def _begin(self) -> None:
        seed = int(self.np_random.integers(2**53)) if self._seed is None else self._seed
        limits = Limits(self.scenario, *self._steering)
        day = FiledDay(self.scenario, self.cost, limits.allowed, limits.protected)
        self._history: History | None = history_of(self.scenario, seed).told(self._hindsight)
        situation = Situation.at_start(day, self._history)
        self._outlooks = {self.forecaster: Outlook(day, self.forecaster, situation.known.errors_known)}
        self._position = _Position(self._menu(situation), uuid.uuid4().hex)

    def _menu(self, situation: Situation, dismissed: frozenset[Target] = frozenset()) -> Menu:
        draft = Draft.of(situation, self._outlooks[self.forecaster], usual_caution(self.cost))
        return Menu(draft, self._actions.hotspots, self._actions.regulations, dismissed)

    def _copy(self, history: History | None) -> Self:
        """Without the real history, and without anything from which it could be made again."""
        twin = copy.copy(self)
        twin._is_real = False
        twin._history = history
        twin._seed = None
        twin._scenario = twin._source = self.situation.day.scenario
        twin._sources = [twin._scenario]
        twin.np_random = np.random.default_rng(0)
        twin.spec = None
        twin._steps = 0
        twin._position = replace(self._position, turn_is_over=False)
        return twin

    def _check_same_time(self, position: _Position) -> None:
        clock = position.menu.draft.situation.clock
        if (position.timeline, clock) != (self._position.timeline, self.situation.clock):
            raise FlowregError(
                "on a live day time runs one way, so only a state of the present step can be restored; "
                "to look further ahead, use env.forward_model()"
            )

    def _flown(self, log: DecisionLog) -> FlownDay:
        if self._history is None:
            raise FlowregError("the day has not been flown; env.forward_model() can fly a future of its own")
        if not isinstance(log, DecisionLog):
            raise InputError(f"a live day scores a log of decisions, not a {type(log).__name__}")
        return fly(self.situation.day, self._history, log)

    def _finished(self) -> bool:
        return self._position.turn_is_over or self._position.flown is not None

    def _choices(self) -> Array:
        return self._actions.legal(self._position.menu, self._position.offer)

    def _allows(self, action: int) -> bool:
        if action == WAIT_ACTION:  # without drawing up the menu
            return not (self.done or self.pending)
        return super()._allows(action)

    def _act(self, action: int) -> None:
        position = self._position
        menu = position.menu
        if action == WAIT_ACTION:
            self._wait()
        elif action < self._actions.first_proposal:
            rng = np.array([hash((self.situation.clock, self.situation.issued, action))]).astype(np.uint64)
            offer = menu.offer(self._actions.target(menu, action), _EFFORT, self._actions.proposals, rng)
            self.evaluations += offer.evaluations
            self._position = replace(position, picked=action, offer=offer)
        elif action == self._actions.dismiss:
            dismissed = menu.dismissed | {self._actions.target(menu, position.picked)}
            self._position = _Position(replace(menu, dismissed=dismissed), position.timeline)
        else:
            self._take(self.proposal(action))

    def _take(self, measure: Any) -> None:
        if self.situation.is_over:
            raise FlowregError("the day is over")
        if _is_wait(measure):
            self._wait()
            return
        decided = self.situation.after(decisions_in(measure, self.situation))
        self._position = _Position(
            self._menu(decided, self._position.menu.dismissed), self._position.timeline
        )

    def _wait(self) -> None:
        if self._history is None:
            self._position = _Position(self._position.menu, self._position.timeline, turn_is_over=True)
        else:
            self._arrive_at(self.situation.a_step_later(self._history), self._history)

    def _stop(self) -> None:
        if self._history is not None:
            self._arrive_at(self.situation.flown_out(self._history), self._history)

    def _arrive_at(self, situation: Situation, history: History) -> None:
        timeline = self._position.timeline if self._is_real else "imagined"
        flown = FlownDay(situation, history) if situation.is_over else None
        self._position = _Position(self._menu(situation), timeline, flown=flown)

    def _rewards(self, actions: Array) -> Array:
        """On the real day, what waiting will earn is not known yet, and is expected to be nothing."""
        rewards = np.zeros(len(actions))
        is_proposal = (actions >= self._actions.first_proposal) & (actions < self._actions.dismiss)
        tried = is_proposal | ((actions == WAIT_ACTION) & (not self._is_real))
        rewards[tried] = super()._rewards(actions[tried])
        return rewards

    def _stop_reward(self) -> float:
        return 0.0 if self._is_real else super()._stop_reward()

    def _prior_weights(self, actions: Array) -> Array:
        return self._actions.prior_weights(self._position.menu, self._position.offer)[actions]

    def _save(self) -> Any:
        return self._position

    def _restore(self, state: Any) -> None:
        self._position = state

    def _status(self) -> dict[str, Any]:
        return {**super()._status(), "minute": self.situation.clock, "regulations": self.situation.issued}

    def _observe(self) -> Observation:
        position = self._position
        return self._actions.observe(position.menu, position.picked, position.offer)

    def _picture(self) -> Array:
        known = self.briefing()
        usual = self.situation.day.traffic.slack
        return load_picture(usual, known.capacity - np.rint(known.demand), known.capacity)


def _forecaster(forecast: PathLike | Forecaster) -> Forecaster:
    if isinstance(forecast, Forecaster):
        return forecast
    if forecast in ("usual", "expected"):
        return UsualLateness() if forecast == "usual" else ExpectedTimes()
    if is_path(forecast) and forecast != "learned" and not Path(forecast).is_file():
        raise InputError(f"forecast must be 'usual', 'expected', 'learned' or a model file, not {forecast!r}")
    # By name, like agents and tasks, since learning builds on the environments.
    learned_forecast = pkgutil.resolve_name("flowreg.learn.live_network:learned_forecast")
    return learned_forecast(None if forecast == "learned" else forecast)


def _is_wait(measure: Any) -> bool:
    return isinstance(measure, str) and measure == WAIT
