"""flowreg/AddRegulation-v0: build a plan one regulation at a time."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from flowreg.core.allocation import allocate_plan
from flowreg.core.errors import InputError
from flowreg.core.files import PathLike
from flowreg.core.fpfs import Rule, flights_near, queue_of
from flowreg.core.plan import Plan, Regulation, as_count
from flowreg.core.rules import plan_for, regulation_of, rule_of
from flowreg.core.scenario import Array
from flowreg.core.scoring import MAX_REGULATIONS
from flowreg.envs.base import Observation
from flowreg.envs.limits import Limits
from flowreg.envs.traffic_env import CostOption, TrafficEnv, as_plan
from flowreg.flows.hotspots import FIRST_BIN, SEVERITY, VOLUME, find_hotspots, window_of
from flowreg.flows.proposals import LeidenEngine, Proposals
from flowreg.search.puct import softmax


class _Position(NamedTuple):
    """Immutable, so that a snapshot only has to point at it."""

    added: tuple[Rule | Regulation, ...]
    hotspots: Array
    choices: Array
    picked: int = -1
    proposals: Proposals | None = None


class AddRegulationEnv(TrafficEnv):
    """Pick a hotspot, then one of the regulations proposed for it, or stop."""

    def __init__(
        self,
        scenario: Any = None,
        *,
        hotspots: int = 20,
        proposals: int = 6,
        flow_threshold: float = 0.72,
        leiden: str = "igraph",
        max_regulations: int = MAX_REGULATIONS,
        forbid_volumes: Sequence[str] = (),
        protect_flights: Sequence[str] = (),
        start_from: Plan | PathLike | None = None,
        cost: CostOption = None,
        render_mode: str | None = None,
    ) -> None:
        self.n_hotspots, self.n_proposals = as_count(hotspots, "hotspots"), as_count(proposals, "proposals")
        self.max_regulations = as_count(max_regulations, "max_regulations")
        self.engine = LeidenEngine(flow_threshold, library=leiden)
        self._steering, self._start_plan = (forbid_volumes, protect_flights), as_plan(start_from)
        shapes = {"hotspots": (hotspots, 4)}
        super().__init__(
            scenario, cost, hotspots + proposals, shapes, 8 * max(max_regulations, 8), render_mode
        )

    @property
    def pending(self) -> bool:
        return self._position.proposals is not None

    @property
    def severities(self) -> Array:
        return self._position.hotspots[:, SEVERITY]

    @property
    def proposals(self) -> Proposals:
        if self._position.proposals is None:
            raise InputError("no hotspot has been picked")
        return self._position.proposals

    @property
    def regulations_left(self) -> int:
        return self.max_regulations - len(self._start_plan.regulations) - len(self._position.added)

    def cap_at(self, hotspot: int) -> Regulation:
        """The regulation that holds all of a listed hotspot's unprotected traffic to its least capacity."""
        volume, first_bin, last_bin, _ = self._position.hotspots[hotspot].tolist()
        network = self.traffic.network
        start, end = window_of(network, first_bin, last_bin)
        rate = int(self.traffic.capacity[volume, first_bin : last_bin + 1].min())
        rule = Rule(volume, start, end, rate, flights_near(network, volume, start, end))
        flights, _ = queue_of(network, self.traffic.state, rule)
        unprotected = flights[~self.limits.protected[flights]]
        regulation = regulation_of(self.scenario, rule._replace(flights=unprotected))
        return regulation if len(unprotected) < len(flights) else replace(regulation, flights=None)

    def move_key(self, action: int) -> Hashable:
        spot = self._position.hotspots[self._position.picked if self.pending else action]
        return spot[VOLUME], spot[FIRST_BIN]

    def measures(self) -> list[Regulation]:
        added = self._position.added
        return [regulation_of(self.scenario, item) if isinstance(item, Rule) else item for item in added]

    def plan(self) -> Plan:
        plan = plan_for(self.traffic, [*self._start_plan.regulations, *self.measures()])
        return replace(plan, delays=self._start_plan.delays)

    def _begin(self) -> None:
        if self._start_plan.arbitration != "sequential":
            raise InputError("regulations can only be added to a sequential plan", self._start_plan.file)
        self.limits = Limits(self.scenario, *self._steering)
        self.traffic = allocate_plan(self.scenario, self._start_plan, self.cost).traffic
        self._survey(())

    def _survey(self, added: tuple[Rule | Regulation, ...]) -> None:
        hotspots = find_hotspots(
            self.traffic.network, self.traffic.state.slack, self.limits.allowed, self.n_hotspots
        )
        self._position = _Position(added, hotspots, np.arange(len(hotspots)))

    def _finished(self) -> bool:
        return self.regulations_left <= 0

    def _choices(self) -> Array:
        return self._position.choices

    def _act(self, action: int) -> None:
        position = self._position
        if position.proposals is not None:
            rule = position.proposals.rule(action - self.n_hotspots)
            self.traffic.regulate(rule)
            self._survey((*position.added, rule))
            return
        proposals = self.engine.propose(
            self.traffic, position.hotspots[action], self.limits.free, self.n_proposals
        )
        self.evaluations += proposals.evaluations
        if len(proposals.gains):
            choices = np.arange(self.n_hotspots, self.n_hotspots + len(proposals.gains))
            self._position = _Position(position.added, position.hotspots, choices, action, proposals)
        else:
            self._position = position._replace(choices=position.choices[position.choices != action])

    def _take(self, measure: Any) -> None:
        if not isinstance(measure, Regulation):
            raise InputError(f"a measure here is a Regulation, not {measure!r}")
        if self._finished():
            raise InputError(f"the plan already holds {self.max_regulations} regulations")
        rule = rule_of(self.traffic, measure)
        self.limits.check(self.traffic, rule)
        self.traffic.regulate(rule)
        self._survey((*self._position.added, measure))

    def _rewards(self, actions: Array) -> Array:
        return self.proposals.gains[actions - self.n_hotspots] if self.pending else np.zeros(len(actions))

    def _promise(self, actions: Array) -> Array:
        return softmax(self._rewards(actions), 24.0) if self.pending else self.severities[actions]

    def _save(self) -> Any:
        return self.traffic.snapshot(), self._position

    def _restore(self, state: Any) -> None:
        self.traffic.restore(state[0])
        self._position = state[1]

    def _status(self) -> dict[str, Any]:
        return {**super()._status(), "regulations": self.max_regulations - self.regulations_left}

    def _observe(self) -> Observation:
        table = np.zeros((self.n_hotspots, 4))
        table[: len(self._position.hotspots)] = self._position.hotspots / 100
        return {"hotspots": table}
