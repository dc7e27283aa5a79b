"""Training for the live day: first forecasts from the histories alone, then all else from days flown by search."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from flowreg._util.arrays import Array
from flowreg.data.catalog import load_scenario
from flowreg.learn.live_examples import Notebook
from flowreg.learn.live_network import KNOTS, PROTOTYPES, LearnedForecast, LiveNetwork
from flowreg.learn.live_search import LiveGuide, search_step
from flowreg.learn.network import TrainedNetwork
from flowreg.learn.task import Examples, Objective, Task, invented_day
from flowreg.live.cost import LiveCost
from flowreg.live.flying import FlownDay, situations
from flowreg.live.history import History, history_of
from flowreg.live.planning.caution import HURDLE, usual_caution
from flowreg.live.planning.draft import Draft
from flowreg.live.planning.forecast_features import FLIGHT_FEATURES
from flowreg.live.planning.menu import Menu
from flowreg.live.planning.outlook import Outlook
from flowreg.live.situation import FiledDay, Situation
from flowreg.search.lanes import Tally
from flowreg.search.run import Budget, Run

_PROTOTYPES = 160
_EXPLORATION = 1.0  # the spread of the logarithm of the noise on the priors in self-play
_FIRST_TRAINING_HISTORY = 1000  # seeds below are left to evaluations


@dataclass(frozen=True)
class LiveTask(Task):
    network: ClassVar = LiveNetwork
    presets: ClassVar = {
        "full": {},
        "quick": {"iterations": 2, "histories": 16, "episodes": 6, "steps": 1500, "validation_size": 2},
    }

    iterations: int = 3
    histories: int = 60  # the days of the first iteration, which only watches them
    episodes: int = 24  # the days flown in each later one
    evaluations: int = 600_000  # for each of those, and for each validation day
    validation_size: int = 4
    hidden: int = 32
    steps: int = 6000
    batch: int = 512

    def episodes_in(self, iteration: int) -> int:
        return self.histories if iteration == 1 else self.episodes

    def play(self, day: Any, network: Any, iteration: int, episode: int) -> Examples:
        rng = np.random.default_rng([self.seed, iteration, episode])
        scenario = invented_day(rng) if not self.days and episode % 4 == 3 else load_scenario(day)
        filed = FiledDay(scenario, LiveCost())
        history = history_of(scenario, int(rng.integers(_FIRST_TRAINING_HISTORY, 2**31)))
        notebook = Notebook(rng)
        if iteration > 1:
            self._fly(filed, history, network, rng, notebook)
            return notebook.examples()
        for situation in situations(filed, history, []):
            if not situation.is_over:
                notebook.note_flights(situation, history)
        return notebook.examples()

    def objectives(self, iteration: int) -> Mapping[str, Objective]:
        few = max(self.steps // 5, 1)
        if iteration == 1:
            return {
                "lateness": Objective("classes", self.steps, 2 * self.batch),
                "cancellation": Objective("classes", 2 * few, 2 * self.batch),
                "takeoff": Objective("regression", few, 2 * self.batch),
            }
        small = {
            head: Objective("regression", few, self.batch) for head in ("hotspot", "regulation", "value")
        }
        return {
            "window": Objective("thresholds", max(self.steps // 2, 1), 4 * self.batch),
            "proposal": Objective(
                "regression", max(few // 6, 1), self.batch
            ),  # few steps: its targets are noisy
            **small,
        }

    def completed(self, fitted: Any, examples: Examples, rng: np.random.Generator) -> TrainedNetwork:
        """With the k-means of the distributions that the lateness head gives, whenever that was fitted."""
        if "lateness.inputs" not in examples:
            return fitted
        from scipy.cluster.vq import kmeans, vq

        inputs = examples["lateness.inputs"]
        # Flights that are long overdue are nearly all cancelled, and so rare among those examples.
        overdue = inputs[:, FLIGHT_FEATURES.index("overdue")].astype(float)
        chances = fitted.chances(
            inputs[rng.choice(len(inputs), 20_000, p=(1 + overdue) / (1 + overdue).sum())]
        )
        points = chances @ KNOTS.astype(np.float32)
        nearest = vq(points, kmeans(points, points[:_PROTOTYPES], thresh=1e-4)[0])[0]
        prototypes = np.array([chances[nearest == label].mean(axis=0) for label in np.unique(nearest)])
        never_flies = np.zeros_like(prototypes[:1])
        return replace(fitted, tensors={**fitted.tensors, PROTOTYPES: np.vstack([prototypes, never_flies])})

    def validation_gain(self, day: Any, network: Any) -> float:
        scenario = load_scenario(day)
        filed, history = FiledDay(scenario, LiveCost()), history_of(scenario, 0)
        return self._fly(filed, history, network, np.random.default_rng(0), None).figures["gain"]

    def _fly(
        self,
        day: FiledDay,
        history: History,
        network: LiveNetwork,
        rng: np.random.Generator,
        notebook: Notebook | None,
    ) -> FlownDay:
        def exploring(menu: Menu) -> Array:
            return network.promises(menu) * rng.lognormal(0, _EXPLORATION, len(menu.targets))

        forecaster = LearnedForecast(network=network)
        guide = LiveGuide(network, False, exploring if notebook else network.promises)
        outlook, plain = (
            Outlook(day, each, False) for each in (forecaster, replace(forecaster, optimism=0.0))
        )
        situation = Situation.at_start(day, history)
        steps = []
        left = self.evaluations
        tally: Any = Tally()
        while not situation.is_over:
            budget = Budget(evaluations=max(int(left * day.share_of_step(situation.clock)), 1))
            run = Run(tally, budget, int(rng.integers(2**32)))
            draft = Draft.of(situation, outlook, usual_caution(day.cost, HURDLE))
            observer = notebook.note_offer if notebook else None
            draft, to_come = search_step(
                draft, guide, run, depth=1, simulations=64, refine=0.6, observer=observer
            )
            if notebook:
                notebook.note_step(draft, plain, to_come)
            left -= run.evaluations
            steps.append(situation.after(draft.decisions()))
            situation = steps[-1].a_step_later(history)
        flown = FlownDay(situation, history)
        if notebook:
            notebook.note_outcome(flown, steps)
        return flown
