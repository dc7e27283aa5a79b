"""flowreg fly"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from flowreg.cli import common
from flowreg.envs.registry import LIVE_DAY

if TYPE_CHECKING:
    from flowreg.envs.live_day import LiveDayEnv
    from flowreg.search.run import Run

_HOURS_A_LINE = 2


@click.command("fly")
@click.argument("scenario")
@click.option("--agent", help="See `flowreg list`; or module:object.  [default: hedged]")
@click.option(
    "--plan", "plan_file", metavar="PLAN", help="Fly this day-ahead plan instead, unchanged all day."
)
@common.seed_option
@common.seconds_option
@common.evaluations_option
@common.threads_option
@common.settings_option
@common.options_option
@click.option("--out", type=click.Path(path_type=Path), default="out", show_default=True, metavar="DIR")
@common.json_option
def command(
    scenario: str,
    agent: str | None,
    plan_file: str | None,
    seed: int,
    seconds: float | None,
    evaluations: int | None,
    threads: int,
    settings: dict[str, Any],
    options: dict[str, Any],
    out: Path,
    as_json: bool,
) -> None:
    """Fly SCENARIO as a live day, and write decisions.json, flown.csv and capacities.csv to DIR.

    The budget is for the whole day. A scenario without a history of its own gets one drawn from the seed.
    After Ctrl-C the rest of the day is flown with no further decision.
    """
    if plan_file and (agent or settings):
        raise click.UsageError("give either --agent with its settings, or --plan")
    from flowreg.agents.live.replan import FixedPlan
    from flowreg.core.plan_file import read_plan
    from flowreg.data.outputs import check_output_folder
    from flowreg.search.run import Budget

    budget = Budget(seconds, evaluations, threads)
    label = plan_file or agent or "hedged"
    planner = FixedPlan(read_plan(plan_file)) if plan_file else common.agent_named(label, settings)
    common.import_igraph_without_plotting()
    env: Any = planner.make_env(scenario, LIVE_DAY, **options)
    env.reset(seed=seed)
    check_output_folder(out, ["capacities.csv"])
    with _showing_the_clock(label, env) as progress:
        result = planner.solve(env, budget, seed, progress)
    written = result.save(out)
    common.show_notices(env.scenario)
    if result.interrupted:
        click.echo("Interrupted: nothing was decided from then on.", err=True)
    figures = {**result.score, "seconds": round(result.seconds, 3), "evaluations": result.evaluations}
    history = (
        "its recorded history"
        if result.plan.history_seed is None
        else f"a history constructed from seed {seed}"
    )
    common.show_figures(f"{env.scenario.name} with {history}, flown under {label}", figures, as_json)
    if not as_json:
        click.echo(f"Wrote {written}")


@contextmanager
def _showing_the_clock(title: str, env: "LiveDayEnv") -> Iterator[Callable[["Run"], None]]:
    """A bar on a terminal, and a line every few hours of the day in a log."""
    with common.progress_bar() as bar:
        task, lines = bar.add_task(title, total=24, status=""), 0

        def show(_: "Run") -> None:
            nonlocal lines
            hours = env.situation.clock / 60
            status = (
                f"{env.clock:%H:%M} UTC, {env.situation.issued:,} regulations, expected gain {env.gain:,.0f}"
            )
            bar.update(task, completed=hours, status=status)
            if bar.disable and hours >= lines * _HOURS_A_LINE:
                lines = int(hours) // _HOURS_A_LINE + 1
                click.echo(f"{title}: {status}", err=True)

        yield show
