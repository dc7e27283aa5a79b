"""Running every entry on every scenario with every seed, saving each run as it ends."""

import logging
import os
import platform
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

import cloudpickle
import gymnasium

from flowreg._util.errors import InputError
from flowreg._util.files import is_writable
from flowreg._util.fingerprints import digest, with_file_contents
from flowreg._util.workers import Outcome, Workers, available_cores
from flowreg.agents.base import Agent
from flowreg.envs.clocked import ClockedEnv
from flowreg.envs.live_day import LiveDayEnv
from flowreg.envs.registry import environment_creator, environment_id, short_name
from flowreg.leaderboard.entries import Entry, as_entry
from flowreg.leaderboard.jobs import Attempt, Description, attempt, describe
from flowreg.leaderboard.live_referee import LiveReferee
from flowreg.leaderboard.referee import Referee
from flowreg.leaderboard.registrations import Registration, registration_of
from flowreg.leaderboard.results import Evaluation, Row
from flowreg.leaderboard.store import entered_plan, folder_name, save_attempt, saved_attempt
from flowreg.leaderboard.suites import Suite
from flowreg.search.run import Budget

Progress = Callable[[Row, int, int], None]  # a run that has just ended, how many have, and how many will

# A search only looks at its budget between steps, so it may pass it by a tenth and this much.
SPARE_SECONDS = 0.5
SPARE_EVALUATIONS = 1000
_LOADING_SECONDS = 30


@dataclass(frozen=True)
class Execution:
    """How the runs are carried out, as against what is run."""

    out: Path
    workers: int | None = None
    scheduler: str | None = None
    timeout: float | None = None
    rerun: Literal["failed", "all"] | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.timeout is not None and not 0 < self.timeout <= 10**6:
            raise InputError(f"timeout must be above 0 and at most a million seconds, not {self.timeout}")
        if self.rerun not in (None, "failed", "all"):
            raise InputError(f"rerun must be 'failed' or 'all', not {self.rerun!r}")


class _Trial(NamedTuple):
    entry: Entry
    env: Registration
    referee: Referee
    seed: int
    budget: Budget
    folder: Path
    key: str
    settled: Attempt | None  # what became of it, where that is known without running it


def run_suite(suite: Suite, execution: Execution) -> Evaluation:
    entries = [as_entry(agent) for agent in suite.agents]
    _refuse_repeats("agents are labelled", [entry.label for entry in entries], "add label=NAME to one")
    if not is_writable(execution.out):
        raise InputError("is not a folder that can be written to", execution.out)
    timeout = execution.timeout or max(map(default_timeout, (suite.budget, *suite.budget_on.values())))
    if execution.workers is None:
        execution = replace(execution, workers=max(available_cores() // suite.budget.threads, 1))
    with Workers(execution.workers, execution.scheduler) as workers:
        trials = _trials(suite, entries, _describe(entries, workers, timeout), execution.out)
        rows = {}
        waiting = []
        resumed = 0
        for number, trial in enumerate(trials):
            if trial.settled:
                save_attempt(trial.folder, trial.key, trial.settled)
                rows[number] = _judge(trial, trial.settled)
            elif row := _resume(trial, timeout, execution.rerun):
                rows[number], resumed = row, resumed + 1
            else:
                waiting.append(number)
        if resumed:
            logging.getLogger("flowreg").info("%d of %d runs were saved earlier.", resumed, len(trials))
        for outcome in workers.run((_job(trials[number]) for number in waiting), timeout):
            number = waiting[outcome.number]
            trial, made = trials[number], _failed(outcome, timeout) if outcome.failure else outcome.value
            save_attempt(trial.folder, trial.key, made)
            rows[number] = _judge(trial, made)
            if execution.progress:
                execution.progress(rows[number], len(rows), len(trials))
    ordered = [_completed(rows[number], trial.referee) for number, trial in enumerate(trials)]
    machine = _machine(execution)
    return Evaluation(
        suite.title,
        suite.budget,
        suite.seeds,
        ordered,
        suite.options,
        machine,
        resumed,
        suite.budget_on,
        suite.seeds_on,
    )


def default_timeout(budget: Budget) -> float:
    return min(3 * budget.seconds + _LOADING_SECONDS, 10**6) if budget.seconds else 600


def _describe(
    entries: Sequence[Entry], workers: Workers, timeout: float
) -> list[tuple[Description, Attempt | None]]:
    """Each entry's description, and its failure if it cannot even be loaded."""
    envs = [_known_environment(entry) for entry in entries]
    descriptions: list[tuple[Description, Attempt | None]] = [
        (Description(env, digest(entry.label)), None) for entry, env in zip(entries, envs, strict=True)
    ]
    agents = [number for number, entry in enumerate(entries) if entry.kind != "plans"]
    for outcome in workers.run(
        (partial(describe, entries[number], Path.cwd(), envs[number]) for number in agents), timeout
    ):
        number = agents[outcome.number]
        if isinstance(outcome.value, InputError):
            raise outcome.value
        if outcome.failure:
            descriptions[number] = descriptions[number][0], _failed(outcome, timeout)
        else:
            descriptions[number] = outcome.value, None
    return descriptions


def _known_environment(entry: Entry) -> Registration:
    """What this process can tell. The module of a user's agent may register another, in the worker."""
    try:
        return registration_of(
            environment_id(entry.env or getattr(entry.source, "environment", Agent.environment))
        )
    except InputError:
        if entry.kind != "code":
            raise
        return registration_of(Agent.environment)


def _trials(
    suite: Suite,
    entries: Sequence[Entry],
    descriptions: Sequence[tuple[Description, Attempt | None]],
    out: Path,
) -> list[_Trial]:
    envs = {about.env.env_id: about.env for about, _ in descriptions}
    referees = {env_id: _referees(suite, env) for env_id, env in envs.items()}
    options = with_file_contents(suite.options, Path.cwd())
    trials = []
    for entry, (about, failure) in zip(entries, descriptions, strict=True):
        env_id = about.env.env_id
        if entry.kind == "plans" and isinstance(referees[env_id][0].env, ClockedEnv):
            raise InputError(
                "plans cannot be entered on a live track, since they could have been made with hindsight; "
                "enter the agent that decides",
                entry.source,
            )
        budget = suite.budget_for(env_id)
        # An object's pickle holds its state, and the code of a function that has no file.
        itself = cloudpickle.dumps(entry.source) if entry.kind == "object" else None
        key = digest(about.fingerprint, itself, options, budget.seconds, budget.evaluations, budget.threads)
        name = entry.source if entry.kind == "built-in" else entry.label.partition(",")[0]
        home, own = out / "runs" / f"{folder_name(name)}-{key[:8]}", []
        for referee in referees[env_id]:
            for seed in suite.seeds_for(env_id):
                folder = home / folder_name(referee.name) / f"seed-{seed}"
                alone = len(referees[env_id]) == 1
                settled = (
                    _entered(entry.source, referee.name, seed, alone) if entry.kind == "plans" else failure
                )
                run_key = digest(key, referee.hash_with(seed), seed)
                own.append(_Trial(entry, about.env, referee, seed, budget, folder, run_key, settled))
        if all(trial.settled and trial.settled.failure == "missing" for trial in own):
            first = own[0].referee.name
            raise InputError(
                f"holds no plan for any scenario, such as {first}.json or {first}/plan.json", entry.source
            )
        trials += own
    return trials


def _referees(suite: Suite, registration: Registration) -> list[Referee]:
    env = registration.env_id
    if env not in gymnasium.registry:
        registration.register()
    creator = environment_creator(env)
    kind = LiveReferee if isinstance(creator, type) and issubclass(creator, LiveDayEnv) else Referee
    referees = [kind(env, source, suite.options) for source in suite.scenarios_for(env)]
    _refuse_repeats("scenarios are named", [referee.name for referee in referees], "each needs its own name")
    for referee in referees:
        suite.check_pin(short_name(env), referee.name, referee.hash)
    return referees


def _refuse_repeats(what: str, names: Sequence[str], remedy: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{count} {what} '{name}'; {remedy}")


def _entered(folder: Path, scenario: str, seed: int, only_scenario: bool) -> Attempt:
    path = entered_plan(folder, scenario, seed, only_scenario)
    try:
        return Attempt(path.read_bytes()) if path else Attempt(failure="missing", message="there is no plan")
    except OSError as error:
        return Attempt(failure="invalid", message=f"the plan cannot be read ({error.strerror})")


def _resume(trial: _Trial, timeout: float, rerun: str | None) -> Row | None:
    saved = saved_attempt(trial.folder, trial.key)
    if saved is None or rerun == "all" or saved.timeout not in (None, timeout):
        return None
    row = _judge(trial, saved)
    return row if row.ok or not rerun else None


def _job(trial: _Trial) -> Callable[[], Attempt]:
    referee = trial.referee
    problem = trial.env, referee.options, referee.source
    return partial(attempt, trial.entry, Path.cwd(), *problem, trial.budget, trial.seed)


def _failed(outcome: Outcome, timeout: float) -> Attempt:
    exceeded = timeout if outcome.failure == "timeout" else None
    return Attempt(
        failure=outcome.failure, message=outcome.message, details=outcome.details, timeout=exceeded
    )


def _judge(trial: _Trial, made: Attempt) -> Row:
    referee = trial.referee
    path = trial.folder / "plan.json"
    row = Row(trial.entry.label, referee.env_id, referee.name, referee.hash, trial.seed, "ok", made.message)
    if made.failure:
        return replace(row, status=made.failure)
    row = replace(
        row,
        seconds=made.seconds,
        evaluations=made.evaluations,
        plan=path,
        trace=made.trace,
        only_actions=made.only_actions,
    )
    try:
        row = replace(row, figures=referee.figures(path, trial.seed))
    except InputError as error:
        return replace(row, status="invalid", message=str(InputError(error.cause, place=error.place)))
    # A batch cannot be cut short, and may be as large as one pass over the flights.
    batch = min(made.largest_batch, getattr(referee.env.scenario, "n_flights", 0))
    for used, limit, spare, unit in (
        (made.seconds, trial.budget.seconds, SPARE_SECONDS, "seconds"),
        (made.evaluations, trial.budget.evaluations, SPARE_EVALUATIONS + batch, "evaluations"),
    ):
        if used and limit and used > 1.1 * limit + spare:
            return replace(row, status="overrun", message=f"took {round(used, 1):,} {unit} of {limit:,}")
    return row


def _completed(row: Row, referee: Referee) -> Row:
    if not (row.plan and row.figures):
        return row
    more = referee.slow_figures(row.plan, row.seed, row.figures["gain"])
    return replace(row, figures={**row.figures, **more})


def _machine(execution: Execution) -> str:
    if execution.scheduler:
        return "a Dask cluster"
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = (
            Path("/proc/cpuinfo").read_text().split("model name")[1].split(os.linesep)[0].strip("\t: ")
        )
    return f"{available_cores()} cores of {processor}, running {execution.workers} at a time"
