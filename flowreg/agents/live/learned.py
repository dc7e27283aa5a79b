"""What `mcts` is on a live day."""

from collections.abc import Sequence
from typing import Any

from flowreg._util.checks import unknown
from flowreg._util.errors import InputError
from flowreg.envs.live_day import LiveDayEnv
from flowreg.learn.live_network import LearnedForecast, LiveNetwork
from flowreg.learn.live_search import LiveGuide, search_step
from flowreg.live.planning.caution import HURDLE, usual_caution
from flowreg.live.planning.draft import Draft
from flowreg.live.planning.forecast import Forecaster, UsualLateness
from flowreg.live.planning.lanes import searched_on_all_threads
from flowreg.live.planning.local_search import by_rule_of_thumb, improve
from flowreg.search.run import Run

PARTS = ("flights", "windows", "priors", "proposals")  # of a model, which can be left out one by one


class LiveMcts:
    def __init__(self, model: Any, without: Sequence[str], value: bool) -> None:
        for part in without:
            if part not in PARTS:
                raise InputError(f"agent mcts: {unknown('part of a model', part, PARTS)}")
        network = None if model == "none" else LiveNetwork.load(model)
        self.forecaster: Forecaster = UsualLateness()
        self._judge = network.judge if network and "proposals" not in without else None
        appraise = network.promises if network and "priors" not in without else by_rule_of_thumb
        self._guide = LiveGuide(network, value, appraise)
        if network:
            flights, windows = "flights" not in without, "windows" not in without
            self.forecaster = LearnedForecast(network=network, flights=flights, windows=windows)

    def search(self, env: LiveDayEnv, run: Run, **tree: Any) -> None:
        draft = Draft.of(
            env.situation, env.outlook_under(self.forecaster), usual_caution(env.cost, HURDLE), self._judge
        )

        def search_lane(part: Draft, own: Run) -> Draft:
            if part.caution.lane and tree["refine"]:  # trees are mostly Python, so two would take turns
                return improve(part, own, self._guide.appraise)
            return search_step(part, self._guide, own, **tree)[0]

        found = searched_on_all_threads(draft, run, search_lane)
        run.submit(found.decisions(), even_if_worse=True)
