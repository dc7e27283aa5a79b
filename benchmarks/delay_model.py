"""The flight-level problem as a mixed-integer program, and HiGHS and CP-SAT on it.

A binary for every delay that takes a flight out of a full window makes a model too large to be fair to a solver.
So they get the core problem: only the delays whose reduced cost is small under the prices that prove the bound.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from flowreg.core.bound import DEFAULT_ITERATIONS, price_rate, relax
from flowreg.core.scenario import DAY_MINUTES, Scenario
from flowreg.core.traffic import Traffic
from flowreg.core.windows import undelayed_entries


class DelayModel(NamedTuple):
    """A flight has its delay in `start`, or takes one of its options instead.

    Minimise added_minutes @ x + weight * sum(excess), subject to change @ x - excess <= slack.
    """

    start: np.ndarray  # by flight: its cheapest delay under the prices
    flight: np.ndarray  # by option, in rising order
    added_minutes: np.ndarray
    change: sparse.csr_array  # by window and option: the entries added
    slack: np.ndarray  # by window, at the start
    weight: int
    gain_offset: int  # the gain is this less the objective

    @property
    def choices(self) -> sparse.csr_array:
        """A row for each flight that has options, with a 1 for each of them."""
        row = np.unique(self.flight, return_inverse=True)[1]
        return sparse.csr_array((np.ones(len(row)), (row, np.arange(len(row)))))

    def delays(self, chosen: np.ndarray) -> np.ndarray:
        return self.start + np.bincount(self.flight, self.added_minutes * chosen, len(self.start)).astype(int)


def core_model(day: Scenario, margin: float) -> DelayModel:
    """The options cost a flight at most `margin` more than its cheapest. Windows that cannot overflow are left out."""
    traffic = Traffic(day)
    cost = traffic.cost
    relaxation = relax(traffic, ~day.flights.exempt)
    for iteration in range(DEFAULT_ITERATIONS):
        relaxation.adjust(price_rate(cost, iteration / DEFAULT_ITERATIONS, DEFAULT_ITERATIONS))
    start = relaxation.dual.delay.copy()
    flight, delay, _ = relaxation.options(margin)
    flight, delay = (column[delay != start[flight]].astype(int) for column in (flight, delay))

    entries = undelayed_entries(traffic)
    of_flight = sparse.csr_array(
        (np.ones(len(entries.flight), bool), (entries.flight, range(len(entries.flight))))
    )
    option, entry = of_flight[flight].nonzero()

    def counted(delays: np.ndarray) -> sparse.csr_array:
        minute = entries.minute[entry] + delays[option]
        window = minute[:, None] // cost.bin_minutes - np.arange(cost.window_bins)
        row, column = np.nonzero((window >= 0) & (minute < DAY_MINUTES)[:, None])
        cell = entries.volume[entry[row]] * cost.bins + window[row, column]
        return sparse.csr_array(
            (np.ones(len(row), int), (cell, option[row])), (traffic.slack.size, len(flight))
        )

    traffic.set_delays(np.arange(day.n_flights), start)
    offset = int(traffic.gain + cost.excess_weight * traffic.excess)
    change, slack = counted(delay) - counted(start[flight]), traffic.slack.ravel().astype(int)
    model = DelayModel(start, flight, delay - start[flight], change, slack, int(cost.excess_weight), offset)
    may_enter = ((change.maximum(0) @ model.choices.T) > 0).sum(axis=1)
    may_overflow = np.flatnonzero(may_enter > slack)
    return model._replace(change=change[may_overflow], slack=slack[may_overflow])


def highs(model: DelayModel, target: float, seconds: float, threads: int) -> tuple[float, np.ndarray]:
    """Until the gain reaches `target`. Returns the seconds and the options chosen."""
    import highspy

    windows, options = model.change.shape
    choices = model.choices
    matrix = sparse.block_array([[model.change, -sparse.eye_array(windows)], [choices, None]], format="csc")
    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_ = np.concatenate([model.added_minutes, np.full(windows, model.weight)])
    program.col_lower_ = np.zeros(options + windows)
    program.col_upper_ = np.concatenate([np.ones(options), np.full(windows, np.inf)])
    program.row_lower_ = np.full(matrix.shape[0], -np.inf)
    program.row_upper_ = np.concatenate([model.slack, np.ones(choices.shape[0])])
    program.a_matrix_.start_ = matrix.indptr
    program.a_matrix_.index_ = matrix.indices
    program.a_matrix_.value_ = matrix.data
    kinds = highspy.HighsVarType
    program.integrality_ = [kinds.kInteger] * options + [kinds.kContinuous] * windows

    solver = highspy.Highs()
    settings = {
        "output_flag": False,
        "threads": threads,
        "parallel": "on",
        "time_limit": float(seconds),
        "objective_target": model.gain_offset - target,
    }
    for name, value in settings.items():
        solver.setOptionValue(name, value)
    started = time.perf_counter()
    solver.passModel(program)
    solver.run()
    return time.perf_counter() - started, np.rint(solver.getSolution().col_value[:options]).astype(int)


def cp_sat(model: DelayModel, target: float, seconds: float, threads: int) -> tuple[float, np.ndarray]:
    """The same, with the start as a hint."""
    from ortools.sat.python import cp_model

    program = cp_model.CpModel()
    chosen = np.array([program.new_bool_var("") for _ in model.flight], object)
    for option in chosen:
        program.add_hint(option, 0)
    for options in np.split(chosen, np.flatnonzero(np.diff(model.flight)) + 1):
        program.add_at_most_one(options)
    excesses = []
    for window, slack in enumerate(model.slack.tolist()):
        row = slice(*model.change.indptr[window : window + 2])
        added = model.change.data[row]
        excesses.append(program.new_int_var(0, int(added[added > 0].sum()) - slack, ""))
        program.add_hint(excesses[-1], max(-slack, 0))
        demand = cp_model.LinearExpr.weighted_sum(list(chosen[model.change.indices[row]]), added.tolist())
        program.add(demand - excesses[-1] <= slack)
    minutes = cp_model.LinearExpr.weighted_sum(list(chosen), model.added_minutes.tolist())
    program.minimize(minutes + model.weight * cp_model.LinearExpr.sum(excesses))

    class StopAtTarget(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            if model.gain_offset - self.objective_value >= target:
                self.stop_search()

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = threads
    solver.parameters.max_time_in_seconds = seconds
    started = time.perf_counter()
    found = solver.solve(program, StopAtTarget()) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return time.perf_counter() - started, np.array([found and solver.value(each) for each in chosen], int)


Solver = Callable[[DelayModel, float, float, int], tuple[float, np.ndarray]]
SOLVERS: dict[str, Solver] = {"HiGHS": highs, "CP-SAT": cp_sat}
