"""Options, progress and summaries that the commands share."""

import importlib
import json
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from flowreg._util.columns import padded
from flowreg.data.outputs import check_output_folder as check_output_folder

if TYPE_CHECKING:
    from rich.progress import Progress

    from flowreg.agents.base import Agent
    from flowreg.search.run import Run


def parse_pairs(_context: Any, _parameter: Any, pairs: Sequence[str]) -> dict[str, Any]:
    """KEY=VALUE options. A value is JSON where it can be, and text otherwise."""
    values = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not equals:
            raise click.BadParameter(f"'{pair}' is not KEY=VALUE")
        try:
            values[key.replace("-", "_")] = json.loads(text)
        except ValueError:
            values[key.replace("-", "_")] = text
    return values


def _pairs_option(flag: str, name: str, text: str) -> Callable[[Any], Any]:
    return click.option(flag, name, multiple=True, metavar="KEY=VALUE", callback=parse_pairs, help=text)


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead.")
seed_option = click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
seconds_option = click.option("--seconds", type=float, help="Limit the search to this many seconds.")
evaluations_option = click.option(
    "--evaluations", type=int, help="Limit the search to this many scored candidates; reproducible."
)
threads_option = click.option(
    "--threads", type=int, default=1, show_default=True, help="How many a search may use."
)
settings_option = _pairs_option("--set", "settings", "A setting of the agent. May be repeated.")
options_option = _pairs_option("--option", "options", "An option of the environment. May be repeated.")


def agent_named(name: str, settings: Mapping[str, Any]) -> "Agent":
    """A built-in agent, or the user's own as module:object, whose module stays loaded until the command ends."""
    if ":" not in name:
        from flowreg.agents.registry import make_agent

        return make_agent(name, **settings)
    from flowreg.leaderboard.entries import Entry, as_entry
    from flowreg.leaderboard.loading import loaded

    entry = as_entry(Entry(name, settings))
    return click.get_current_context().with_resource(loaded(entry, Path.cwd())).agent


def progress_bar() -> "Progress":
    """On standard error. Tasks carry a `status` field."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    status = TextColumn("{task.fields[status]}", markup=False)
    return Progress(*columns, status, console=console, transient=True, disable=not console.is_terminal)


@contextmanager
def search_progress(title: str) -> Iterator[Callable[["Run"], None]]:
    """A bar on a terminal, and a line a second in a log."""
    lines = 0

    def status(run: "Run") -> str:
        return f"best gain {run.trace[-1].gain:,.0f} after {run.evaluations:,} evaluations"

    def log(run: "Run") -> None:
        nonlocal lines
        if run.seconds >= lines + 1:
            lines = int(run.seconds)
            click.echo(f"{title}: {lines} s, {status(run)}", err=True)

    if not sys.stderr.isatty():
        yield log
        return
    with progress_bar() as bar:
        task = bar.add_task(title, total=None, status="")
        yield lambda run: bar.update(
            task, total=1 if run.budget.limited else None, completed=run.fraction, status=status(run)
        )


def import_igraph_without_plotting() -> None:
    """It would spend most of a second importing matplotlib, which is optional for it and unused here."""
    if "matplotlib" not in sys.modules:
        sys.modules["matplotlib"] = None  # type: ignore[assignment]
        try:
            importlib.import_module("igraph")
        finally:
            del sys.modules["matplotlib"]


def show_notices(scenario: Any) -> None:
    if estimated := getattr(scenario, "notes", {}).get("estimated"):
        click.echo(f"Estimated in this scenario: {estimated}", err=True)


def show_figures(title: str, figures: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        click.echo(json.dumps(figures, default=lambda value: value.tolist()))
        return
    click.echo(title)
    shown = [
        (key.replace("_", " "), _readable(value))
        for key, value in figures.items()
        if not isinstance(value, list | dict)
    ]
    for key, value in padded(shown, least_width=10):
        click.echo(f"  {key}  {value}")


def _readable(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    return f"{value:,.2f}" if isinstance(value, float) else f"{value:,}"
