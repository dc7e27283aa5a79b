"""An evaluation as Markdown."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from flowreg._util.columns import padded
from flowreg._util.version import __version__
from flowreg.core.spread import LEADERBOARD_SPREAD
from flowreg.envs.registry import short_name
from flowreg.leaderboard.referee import LIVE_TRACKS, NETWORK_TRACKS
from flowreg.leaderboard.results import Evaluation, Standing
from flowreg.leaderboard.statistics import CONFIDENCE, Estimate
from flowreg.search.run import Budget

DELAY_FIGURES = {
    "excess_removed": "Excess removed",
    "delay_minutes": "Delay (min)",
    "flights_delayed": "Flights delayed",
    "regulations": "Regulations",
    "delay_per_excess_removed": "Delay per excess removed",
    "volume_gini": "Gini over volumes",
}
_PLAN_FIGURES = {
    "excess_removed": "Excess removed",
    "delay_minutes": "Delay (min)",
    "route_minutes": "Route (min)",
    "flights_delayed": "Flights delayed",
    "flights_rerouted": "Flights rerouted",
    "regulations": "Regulations",
    "minutes_per_excess_removed": "Minutes per excess removed",
    "volume_gini": "Gini over volumes",
}
_LIVE_FIGURES = {"delay_minutes": "Waited (min)", "regulations": "Regulations"}
_REROUTE_FIGURES = {"delay_minutes": "Delay (min)", "route_minutes": "Route (min)"}
CELL_FIGURES = {
    "changed_cells": "Changed cells",
    "changed_volumes": "Changed volumes",
    "overload_reductions": "Overload reductions",
    "spare_capacity_increases": "Spare-capacity increases",
    "beneficial_cells": "Beneficial cells",
}
_MAX_OTHER_FIGURES = 8
_MARKUP = re.compile(r"[\\`*\[\]&~$]|(?<![^\W_])_|_(?![^\W_])")


def ranking(evaluation: Evaluation) -> str:
    """The conditions, each track's ranking and the runs that failed."""
    parts = [conditions(evaluation)]
    live = [track for track in evaluation.tracks if track in LIVE_TRACKS]
    for track in live:
        parts += _track(evaluation, track)
    parts += _yardsticks(evaluation)
    for track in evaluation.tracks:
        parts += [] if track in live else _track(evaluation, track)
    return "\n\n".join([*parts, *failures(evaluation)]) + "\n"


def full_report(evaluation: Evaluation, plot: str | None) -> str:
    parts = [ranking(evaluation).rstrip()]
    if plot:
        parts += ["### Gain against time", f"![Mean gain against seconds of search, by track]({plot})"]
    network = [standing for track in NETWORK_TRACKS for standing in evaluation.tracks.get(track, [])]
    if network:
        parts += ["### What the plans do", "Means over the runs that did not fail."]
        parts += [figure_table(network, _PLAN_FIGURES), figure_table(network, CELL_FIGURES)]
    parts.append("### Mean gain by scenario")
    for scenarios in dict.fromkeys(tuple(standing.scenarios) for standing in evaluation.standings.values()):
        body = [
            [name(standing), text(standing.track), *map(number, standing.table().mean(axis=1))]
            for standings in evaluation.tracks.values()
            for standing in standings
            if tuple(standing.scenarios) == scenarios
        ]
        parts += [table(["Agent", "Track", *map(text, scenarios)], body, text_columns=2)] if body else []
    return "\n\n".join(parts) + "\n"


def conditions(evaluation: Evaluation) -> str:
    seeds = ", ".join(map(str, evaluation.seeds))
    scenarios = list(dict.fromkeys(row.scenario for row in evaluation.rows))
    options = "".join(f" Option {text(key)}: {text(value)}." for key, value in evaluation.options.items())
    single = all(len(standing.scenarios) == 1 for standing in evaluation.standings.values())
    exceptions = "".join(
        f"On {short_name(env)}: {_budget(evaluation.budget_on.get(env, evaluation.budget))}, "
        f"seeds {', '.join(map(str, evaluation.seeds_on.get(env, evaluation.seeds)))}.\n"
        for env in dict.fromkeys(row.env for row in evaluation.rows)
        if env in evaluation.budget_on or env in evaluation.seeds_on
    )
    return (
        f"{text(evaluation.title)}. Budget: {_budget(evaluation.budget)}. Seeds: {seeds}.{options}\n{exceptions}"
        f"Scenarios: {', '.join(map(text, scenarios))}.\n"
        f"flowreg {__version__} on {evaluation.machine}.\n"
        f"± is a {CONFIDENCE:.0%} confidence interval over {'seeds' if single else 'scenarios'}."
    )


def failures(evaluation: Evaluation) -> list[str]:
    """Alike failures of an agent share a line. Warnings about the other runs follow."""
    groups: dict[tuple[str, str], list[str]] = {}
    messages: dict[tuple[str, str], str] = {}
    for row in evaluation.rows:
        if not row.ok:
            groups.setdefault((row.agent, row.status), []).append(f"{row.scenario}, seed {row.seed}")
            messages.setdefault((row.agent, row.status), row.message[:300])
    if not groups:
        return _warnings(evaluation)
    body = [
        [code(key[0]), key[1], text(runs[0]), text(messages[key]), str(len(runs))]
        for key, runs in groups.items()
    ]
    header = ["Agent", "Status", "First on", "Cause", "Runs"]
    note = "Each counts as a gain of 0, or as its plan's gain if that is lower."
    return ["### Failed runs", note, table(header, body, text_columns=4), *_warnings(evaluation)]


def figure_table(standings: Iterable[Standing], figures: Mapping[str, str]) -> str:
    body = [[name(standing), *(number(standing.mean(key)) for key in figures)] for standing in standings]
    return table(["Agent", *figures.values()], body)


def table(header: Sequence[str], body: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """Padded, so that it reads well in a terminal too. Columns after the first `text_columns` align right."""
    cells = [[" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in (header, *body)]
    rows = padded(cells, text_columns, least_width=3)
    rows.insert(
        1, ["-" * (len(cell) - 1) + "-:"[place >= text_columns] for place, cell in enumerate(rows[0])]
    )
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def text(value: object) -> str:
    """A user's words on one line, with nothing in them that Markdown would act on."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(str(value).split())).replace("<", "&lt;")


def code(value: object) -> str:
    words = " ".join(str(value).split())
    fence = "`" * (1 + max(map(len, re.findall("`+", words)), default=0))
    return f"{fence} {words} {fence}" if "`" in words else f"`{words}`"


def name(standing: Standing) -> str:
    marks = [f"{standing.failures} of {len(standing.rows)} runs failed"] if standing.failures else []
    if standing.track and standing.seconds is None:
        marks.append("plans entered, budget unchecked")
    return code(standing.agent) + (f" ({'; '.join(marks)})" if marks else "")


def number(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if abs(value) >= 100 or float(value).is_integer() else f"{value:.2f}"


def interval(value: Estimate | None, pattern: str = ",.0f") -> str:
    if value is None:
        return "–"
    margin = "" if value.margin is None else f" ± {value.margin:{pattern.lstrip('+')}}"
    return f"{value.mean:{pattern}}{margin}"


def _track(evaluation: Evaluation, track: str) -> list[str]:
    standings = evaluation.tracks[track]
    best = standings[0]
    columns = {
        "Rank": [str(evaluation.rank(standing)) for standing in standings],
        "Agent": [name(standing) for standing in standings],
        "Actions only": ["yes" if standing.only_actions else "" for standing in standings],
        **_gain_columns(standings),
        "Behind the first, paired": [
            interval(best.ahead_of(item) if item is not best and best.comparable_with(item) else None)
            for item in standings
        ],
    }
    for key, heading in _figures_shown(best).items():
        columns[heading] = [number(standing.mean(key)) for standing in standings]
    columns["Seconds"] = ["–" if item.seconds is None else f"{item.seconds:.2f}" for item in standings]
    ranked = table(list(columns), zip(*columns.values(), strict=True), text_columns=3)
    return [f"### Track {code(track)}", ranked, *_deciding_scenarios(standings)]


def _gain_columns(standings: Sequence[Standing]) -> dict[str, list[str]]:
    columns = {"Gain": [interval(standing.gain) for standing in standings]}
    live = any(standing.estimate("share_of_cost") for standing in standings)
    for heading, pattern, estimates in (
        (
            f"Gain, spread of {LEADERBOARD_SPREAD} min",
            ",.0f",
            [item.estimate("gain_with_spread") for item in standings],
        ),
        ("Share of cost", ".1%", [item.estimate("share_of_cost") for item in standings]),
        (
            "Share of hindsight bound" if live else "Share of bound",
            ".1%",
            [item.share_of_bound for item in standings],
        ),
    ):
        if any(estimates):
            columns[heading] = [interval(value, pattern) for value in estimates]
    return columns


def _figures_shown(best: Standing) -> Mapping[str, str]:
    if best.track in LIVE_TRACKS:
        return _LIVE_FIGURES
    if best.track in NETWORK_TRACKS:
        return _REROUTE_FIGURES if best.track == "reroute" else {}
    figures = next(row.figures for row in best.rows if row.figures)
    numeric = [key for key, value in figures.items() if type(value) in (int, float) and key != "gain"]
    return {key: text(key.replace("_", " ").capitalize()) for key in numeric[:_MAX_OTHER_FIGURES]}


def _deciding_scenarios(standings: Sequence[Standing]) -> list[str]:
    """A sentence for each rival that would be first if a single scenario were left out."""
    best = standings[0]
    sentences = []
    for rival in standings[1:]:
        if best.comparable_with(rival) and len(best.scenarios) > 1:
            leads = best.table().mean(axis=1) - rival.table().mean(axis=1)
            if leads.sum() < leads.max():
                left_out = text(best.scenarios[int(leads.argmax())])
                sentences.append(
                    f"Without {left_out}, {code(rival.agent)} would be ahead of {code(best.agent)}."
                )
    return [" ".join(sentences)] if sentences else []


def _yardsticks(evaluation: Evaluation) -> list[str]:
    told = evaluation.yardsticks
    body = list(zip(map(name, told), *_gain_columns(told).values(), strict=True))
    # One bound for each history, whoever flew it.
    flown = {
        (row.scenario, row.seed): row.figures for row in evaluation.rows if "share_of_cost" in row.figures
    }
    if not flown:
        return []
    bound = np.mean([figures["bound"] for figures in flown.values()])
    share = np.mean([figures["bound"] / (figures["cost_before"] or 1) for figures in flown.values()])
    body.append(("The hindsight bound", f"{bound:,.0f}", f"{share:.1%}", "100%"))
    note = "These know the whole history of the day, so they are not ranked."
    header = ["Yardstick", "Gain", "Share of cost", "Share of hindsight bound"]
    return ["### Yardsticks for the live tracks", note, table(header, body)]


def _warnings(evaluation: Evaluation) -> list[str]:
    body = []
    for standing in evaluation.standings.values():
        if warned := [row for row in standing.rows if row.ok and row.message]:
            first = warned[0]
            place = text(f"{first.scenario}, seed {first.seed}")
            body.append([code(standing.agent), place, text(first.message[:300]), str(len(warned))])
    return (
        ["### Warnings", table(["Agent", "First on", "Warning", "Runs"], body, text_columns=3)]
        if body
        else []
    )


def _budget(budget: Budget) -> str:
    limits = [f"{budget.seconds:g} s"] if budget.seconds else []
    limits += [f"{budget.evaluations:,} evaluations"] if budget.evaluations else []
    return f"{' or '.join(limits)} a run, on {budget.threads} thread{'s' * (budget.threads > 1)}"
