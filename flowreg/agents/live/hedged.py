"""Our best planner without learning: it minimises the expected cost."""

from dataclasses import dataclass
from typing import Any, ClassVar

from flowreg._util.checks import above_zero, as_number, at_least_one
from flowreg.agents.base import Agent
from flowreg.agents.live.day_ahead import plan_a_day_ahead
from flowreg.envs.add_regulation import AddRegulationEnv
from flowreg.envs.base import BaseEnv
from flowreg.envs.live_day import LiveDayEnv
from flowreg.envs.registry import LIVE_DAY
from flowreg.live.planning.caution import HURDLE, LEAST_CREDIT, LEAST_FLIGHTS, MARGIN, PATIENCE, usual_caution
from flowreg.live.planning.draft import Draft
from flowreg.live.planning.forecast import ExpectedTimes, Forecaster, UsualLateness
from flowreg.live.planning.lanes import searched_on_all_threads
from flowreg.live.planning.local_search import improve
from flowreg.search.run import Budget, Run


@dataclass(frozen=True)
class Hedged(Agent):
    """Minimises the expected cost under the usual lateness and the forecast cuts, by large neighbourhood search.

    On AddRegulation, as under `flowreg plan`, it plans a whole day ahead with filters.

    Args:
        hurdle: Minutes of waiting charged for each regulation on top of its fee, since the best of many looks too good.
        margin: Minutes of waiting charged for each flight newly metered, since slots cost more than expected.
        patience: A flight's saving counts less the later it is due, fading over this many minutes.
        least_credit: The share of a saving that counts however late the flight is due.
        least_flights: The fewest flights that a regulation must be able to move.
        spread: A day ahead, the standard deviation of take-off times in minutes. The others are for a live day.
    """

    environment: ClassVar = LIVE_DAY
    default_budget: ClassVar = Budget(seconds=10)

    hurdle: float = HURDLE
    margin: float = MARGIN
    patience: float = PATIENCE
    least_credit: float = LEAST_CREDIT
    least_flights: int = LEAST_FLIGHTS
    spread: float = 10.0

    def __post_init__(self) -> None:
        as_number(self.hurdle, "hurdle")
        as_number(self.margin, "margin")
        above_zero(self.patience, "patience")
        as_number(self.least_credit, "least_credit", 0, 1)
        at_least_one(self.least_flights, "least_flights")
        as_number(self.spread, "spread", 0, 20)

    def _forecaster(self) -> Forecaster:
        return UsualLateness()

    def environment_options(self, env_id: str) -> dict[str, Any]:
        return {"forecast": self._forecaster()} if env_id == LIVE_DAY else {}

    def _suits(self, env: BaseEnv) -> bool:
        return isinstance(env, LiveDayEnv | AddRegulationEnv)

    def search(self, env: LiveDayEnv | AddRegulationEnv, run: Run) -> None:
        if isinstance(env, AddRegulationEnv):
            plan_a_day_ahead(env, self.spread, run)
            return
        caution = usual_caution(env.cost, self.hurdle)._replace(
            margin=float(self.margin * env.cost.delay_weight),
            patience=float(self.patience),
            least_credit=float(self.least_credit),
            least_flights=int(self.least_flights),
        )
        draft = Draft.of(env.situation, env.outlook_under(self._forecaster()), caution)
        run.submit(searched_on_all_threads(draft, run, improve).decisions(), even_if_worse=True)


@dataclass(frozen=True)
class Trusting(Hedged):
    """What `greedy` is on a live day: the same search, but on the expected times alone."""

    hurdle: float = 250.0

    def _forecaster(self) -> Forecaster:
        return ExpectedTimes()
