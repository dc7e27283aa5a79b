"""Comparing agents: every agent on every scenario with every seed, under one budget."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from flowreg._util.checks import is_whole
from flowreg._util.errors import InputError
from flowreg._util.files import PathLike
from flowreg.leaderboard.entries import Entry
from flowreg.leaderboard.outputs import split_page, update_page, write_outputs
from flowreg.leaderboard.results import Evaluation
from flowreg.leaderboard.runner import Execution, Progress, run_suite
from flowreg.leaderboard.suites import named_suite
from flowreg.search.run import Budget

__all__ = ["Entry", "Evaluation", "evaluate"]


def evaluate(
    agents: Any = None,
    scenarios: Any = None,
    *,
    suite: str | None = None,
    tracks: str | Iterable[str] = (),
    with_suite_agents: bool = False,
    seeds: int | Iterable[int] | None = None,
    seconds: float | None = None,
    evaluations: int | None = None,
    threads: int = 1,
    options: Mapping[str, Any] | None = None,
    out: PathLike = "out/evaluate",
    page: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    rerun: Literal["failed", "all"] | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    """Run what is not yet saved under `out`, score every plan from its file, and write the tables there.

    Whatever is left out comes from the suite.

    Args:
        agents: One or several of: a built-in name with settings, "module:object", a model file, a folder of
            plans, an `Agent`, a function from observation and mask to action, or an `Entry`.
        scenarios: One or several, in place of a suite's.
        suite: "quick" (the default) or "leaderboard", with a version such as "-v1" or else the newest.
        tracks: Enter only those of the suite's own agents that aim at these tracks, beside any `agents`.
        with_suite_agents: Enter the suite's own agents beside `agents`.
        seeds: A count, or the seeds themselves. On a live day a seed also fixes the history.
        seconds: Limits the time of each run.
        evaluations: Limits the candidates that each run scores.
        threads: How many each run may use; the same for all agents.
        options: Go to every environment, also to those that score.
        out: The folder for the runs, the tables and the plot.
        page: A Markdown file whose marked part is replaced by the tables.
        workers: How many runs go on at once on this machine; by default as many as the cores have room for.
        scheduler: The address of a Dask scheduler, to run on its cluster instead.
        timeout: Seconds after which a run counts as hung; by default three times the budget plus 30.
        rerun: "failed" or "all": run these again although they are saved.
        progress: Called with the row of a run that has ended, how many have, and how many will.
    """
    if suite and scenarios is not None:
        raise InputError("a suite fixes its scenarios: name a suite or scenarios, not both")
    named = named_suite(suite or ("quick" if scenarios is None else "quick-v1"))
    chosen = replace(named, options=dict(options or {}))
    if seeds is not None:
        chosen = replace(chosen, seeds=tuple(range(seeds) if is_whole(seeds) else seeds), seeds_on={})  # type: ignore[arg-type]
    if seconds is not None or evaluations is not None:
        chosen = replace(chosen, budget=Budget(seconds, evaluations), budget_on={})
    chosen = chosen.on_threads(threads)
    if scenarios is not None:
        chosen = replace(
            chosen, title="Evaluation", scenarios=_listed(scenarios), terminal_instances=None, pinned=False
        )
    elif chosen != named:
        chosen = replace(chosen, title=f"{named.title}, but with other seeds, budget or options")

    tracks = _listed(tracks)
    own = [] if agents is None else _listed(agents)
    if agents is None or with_suite_agents or tracks:
        own += [agent for agent in (named.agents_of(tracks) if tracks else named.agents) if agent not in own]
    chosen = replace(chosen, agents=own)

    if page:
        split_page(Path(page))
    evaluation = run_suite(chosen, Execution(Path(out), workers, scheduler, timeout, rerun, progress))
    write_outputs(evaluation, Path(out))
    if page:
        update_page(evaluation, Path(out), Path(page))
    return evaluation


def _listed(things: Any) -> list[Any]:
    return list(things) if isinstance(things, Iterable) and not isinstance(things, str) else [things]
