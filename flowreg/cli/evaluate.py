"""flowreg evaluate"""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from flowreg.cli import common

if TYPE_CHECKING:
    from flowreg.leaderboard.results import Row
    from flowreg.leaderboard.runner import Progress

scenarios_option = click.option(
    "--scenario", "scenarios", multiple=True, help="A folder or a built-in name. May be repeated."
)
seeds_option = click.option(
    "--seeds", type=click.IntRange(1, 10_000), metavar="N", help="Run with the seeds 0 to N-1."
)


def execution_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        click.option("--rerun", type=click.Choice(["failed", "all"]), help="Run these again though saved."),
        click.option("--timeout", type=float, help="Seconds after which a run counts as hung."),
        click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's cluster."),
        click.option(
            "--workers", type=click.IntRange(min=1), help="Local processes.  [default: cores / threads]"
        ),
    ):
        command = option(command)
    return command


@contextmanager
def runs_progress(out: Path) -> Iterator["Progress"]:
    """A bar on a terminal, and a line a run in a log."""
    try:
        with common.progress_bar() as bar:
            task = bar.add_task("Running", total=None, status="")

            def show(row: "Row", done: int, total: int) -> None:
                verdict = (
                    f"gain {row.counted():,.0f} {row.message}".strip()
                    if row.ok
                    else f"{row.status}: {row.message}"
                )
                status = f"{done}/{total} {row.agent} on {row.scenario}, seed {row.seed}: {verdict}"
                bar.update(task, total=total, completed=done, status=status[:100])
                if bar.disable:
                    click.echo(status, err=True)

            yield show
    except KeyboardInterrupt:
        click.echo(f"Interrupted. Finished runs are saved in {out}; the same command resumes.", err=True)
        raise click.exceptions.Exit(130) from None


@click.command("evaluate")
@click.option("--suite", help="quick or leaderboard, or a version such as leaderboard-v1.  [default: quick]")
@click.option(
    "--agent",
    "agents",
    multiple=True,
    metavar="AGENT[,KEY=VALUE...]",
    help="A built-in name, a model file, module:object or a folder of plans. May be repeated.",
)
@click.option(
    "--track", "tracks", multiple=True, help="Run the suite's agents of this track. May be repeated."
)
@click.option("--with-suite-agents", is_flag=True, help="Run the suite's own agents beside those named.")
@scenarios_option
@seeds_option
@common.seconds_option
@common.evaluations_option
@common.threads_option
@common.options_option
@click.option(
    "--out", type=click.Path(path_type=Path), default="out/evaluate", show_default=True, metavar="DIR"
)
@click.option("--page", metavar="FILE", help="Also put the tables between this Markdown page's markers.")
@execution_options
@common.json_option
def command(
    agents: tuple[str, ...], scenarios: tuple[str, ...], out: Path, as_json: bool, **arguments: Any
) -> None:
    """Run agents on scenarios with several seeds under one budget, and rank them per track.

    Whatever is not given comes from the suite. Runs are saved in DIR as they end; after an interruption the
    same command resumes. DIR also gets the tables as CSV, JSON and Markdown, and a plot.

    \b
    flowreg evaluate --suite leaderboard --agent my_agent:act --agent rz
    flowreg evaluate --scenario tiny --agent rz,simulations=16,env.hotspots=5 --evaluations 5000
    """
    from flowreg.evaluate import evaluate
    from flowreg.leaderboard.outputs import as_document
    from flowreg.leaderboard.tables import ranking

    with runs_progress(out) as progress:
        evaluation = evaluate(agents or None, scenarios or None, out=out, progress=progress, **arguments)
    click.echo(
        json.dumps(as_document(evaluation, out))
        if as_json
        else f"{ranking(evaluation)}\nWrote {out / 'results.md'}"
    )
    if not any(row.ok for row in evaluation.rows):
        raise click.ClickException("every run failed")
