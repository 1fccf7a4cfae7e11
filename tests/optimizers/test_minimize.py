import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from optimizer_problems import CB2, CB2_LEAST, RUGGED, RUNS, box, solve, sphere

from dampkit.optimizers import Minimax, Problem, ProblemError, Variable, minimize

every_method = pytest.mark.parametrize("method", ["pso", "ga", "sqp", "auto"])
every_run = pytest.mark.parametrize("name", RUNS)


@pytest.mark.parametrize(
    ("method", "error"), [("pso", 5e-3), ("ga", 5e-2), ("sqp", 1e-6), ("auto", 1e-6)]
)
def test_published_minimax_optimum(method, error):
    result = minimize(CB2, method, budget=900)
    assert result.cost == pytest.approx(CB2_LEAST, abs=error)
    assert result.cost == CB2.evaluate(np.array([result.x]))[0]


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_chebyshev_fit_in_any_unit_with_sorted_pieces_of_varying_number(unit):
    """The best cubic for t^4 on [-1, 1] is t^2 - 1/8, with an error of 1/8."""
    t = np.cos(np.linspace(0, np.pi, 41))
    basis = unit * np.vander(t, 4)
    rows, goal = np.vstack([basis, -basis]), unit * np.r_[t**4, -(t**4)]

    def minimax(x):
        errors = rows @ x - goal
        order = np.argsort(-errors)[: 60 + int(100 * abs(x[0])) % 20]
        return Minimax(errors[order], rows[order])

    problem = Problem(box(4), lambda xs: (xs @ rows.T - goal).max(axis=1), minimax=minimax)
    result = minimize(problem, "sqp")
    assert result.x == pytest.approx([0, 1, 0, -1 / 8], abs=1e-6)
    assert result.stopped == "converged"


@pytest.mark.parametrize("method", ["sqp", "auto"])
def test_hock_schittkowski_35_by_finite_differences(method):
    def evaluate(population):
        x, y, z = population.T
        cost = 9 - 8 * x - 6 * y - 4 * z + 2 * x**2 + 2 * y**2 + z**2 + 2 * x * y + 2 * x * z
        return cost, x + y + 2 * z - 3

    result = minimize(Problem(box(3, 0, 3), evaluate, ["sum"]), method, budget=600)
    assert result.feasible
    assert result.x == pytest.approx([4 / 3, 7 / 9, 4 / 9], abs=1e-4)


def test_curved_constraint_is_met_with_its_margin_in_logarithmic_coordinates():
    """The largest |a b| with a^2 + b^2 <= 2 - margin has |a| = |b|."""

    def minimax(x):
        return Minimax([x.prod()], [[x.prod()] * 2], [x @ x - 2], [2 * x**2], margin=0.02)

    variables = [Variable("a", -10, 0, log=True), Variable("b", 0.01, 10, log=True)]
    problem = Problem(variables, lambda xs: (xs.prod(axis=1), sphere(xs) - 2), ["disc"], minimax)
    result = minimize(problem, "sqp", starts=[{"b": 3, "a": -0.5}])
    assert result.feasible
    assert -1 <= result.cost <= -0.99 + 1e-6


def test_noise_parts_variables_that_start_equal():
    """On x = y the least cost is 1, at a saddle; off it, 0."""

    def minimax(point):
        x, y = point
        well, total = (x - y) ** 2 - 1, x + y
        slope = 4 * well * (x - y)
        return Minimax([well**2 + total**2], [[2 * total + slope, 2 * total - slope]])

    problem = Problem(box(2), lambda xs: [minimax(x).pieces[0] for x in xs], minimax=minimax)
    assert minimize(problem, starts=[[0, 0]], restarts=0, budget=60).cost < 1e-6


def test_auto_leaves_the_basin_of_its_start():
    """Rastrigin's least value with x0 >= 0.5 is its local minimum near (1, 0)."""
    problem = replace(RUGGED, variables=box(2))
    assert minimize(problem, "sqp", starts=[[2.985, 2.985]]).cost > 2
    assert minimize(problem, starts=[[2.985, 2.985]]).cost == pytest.approx(0.994959, abs=1e-5)


def test_swarm_is_clipped_at_the_bounds_and_so_finds_a_corner():
    problem = Problem(box(6, 0, 1), lambda xs: xs.sum(axis=1))
    assert minimize(problem, "pso", budget=1200, population=20).cost == 0


@every_method
@pytest.mark.parametrize("gradients", [False, True])
def test_bounds_fixed_variables_and_any_budget_are_respected(method, gradients):
    variables = [Variable("a", -3, -0.1, True), Variable("b", 2, 2), Variable("c", 0, 0, True)]
    seen = []

    def evaluate(population):
        seen.extend(population)
        return sphere(population)

    def minimax(x):
        return Minimax(evaluate(x[None]), [2 * x**2])

    problem = Problem(variables, evaluate, minimax=minimax if gradients else None)
    for budget in (1, 2, 3, 7, 11, 61):
        seen.clear()
        result = minimize(problem, method, budget=budget, seed=budget)
        assert 1 <= len(seen) == result.evaluations <= budget
        assert all(-3 <= a <= -0.1 and b == 2 and c == 0 for a, b, c in seen)


def test_swarm_is_evaluated_in_one_call_repaired_and_within_its_typical_range():
    calls = []
    variables = [Variable("K", 0, 50, True, typical=(0.5, 50))]
    problem = Problem(
        variables, lambda xs: calls.append(xs) or sphere(xs), repair=lambda xs: np.minimum(xs, 10)
    )
    minimize(problem, "pso", budget=90)
    assert [len(call) for call in calls] == [30, 30, 30]
    assert (np.min(calls), np.max(calls)) == pytest.approx((0.5, 10))


@every_method
def test_result_is_no_worse_than_a_start(method):
    assert minimize(Problem(box(3), sphere), method, budget=60, starts=[[0, 0, 0]]).cost == 0


@every_run
def test_history_is_ordered_and_reported_and_depends_on_the_seed(name):
    reports = []
    result = solve(name, progress=reports.append)
    assert tuple(reports) == result.history
    counts = [step.evaluations for step in reports]
    costs = [step.cost for step in reports if step.feasible]
    assert counts == sorted(counts)
    assert costs == sorted(costs, reverse=True)
    assert (counts[-1], costs[-1]) == (result.evaluations, result.cost)
    assert result.feasible
    assert solve(name, seed=4).history != result.history


@every_method
def test_early_stopping(method):
    result = minimize(CB2, method, target=2.5, budget=3000)
    assert (result.stopped, result.cost <= 2.5, result.evaluations < 600) == ("target", True, True)
    flat = minimize(Problem(box(2), lambda xs: np.ones(len(xs))), method, patience=2)
    assert (flat.stopped, flat.evaluations <= 50) == ("patience", True)


class Diverged(Exception):
    pass


@every_method
@pytest.mark.parametrize("fault", [np.nan, np.inf, -np.inf, Diverged, ZeroDivisionError])
def test_failing_candidates_are_penalised(method, fault):
    def evaluate(population):
        bad = population[:, 0] < 1
        if isinstance(fault, float):
            return np.where(bad, fault, sphere(population))
        if bad.any():
            raise fault
        return sphere(population)

    def minimax(x):
        return Minimax(evaluate(x[None]), [2 * x])

    problem = Problem(box(1), evaluate, minimax=minimax, penalised=(Diverged,))
    result = minimize(problem, method, budget=150, starts=[[4]])
    assert result.failures > 0
    assert 1 <= result.x[0] < 1.2


@every_method
def test_programming_errors_and_total_failure_are_not_hidden(method):
    with pytest.raises(IndexError):
        minimize(Problem(box(2), lambda xs: xs[:, 2]), method)
    singular = Problem(box(2), lambda xs: np.linalg.inv(np.zeros((2, 2))))
    with pytest.raises(ProblemError, match=r"None of \d+ .* LinAlgError: Singular matrix"):
        minimize(singular, method, budget=100)


def test_gradients_that_always_fail_are_not_hidden():
    with pytest.raises(ProblemError, match=r"minimax description failed.*ZeroDivisionError"):
        minimize(replace(CB2, minimax=lambda x: 1 / 0), budget=100)


@every_method
def test_constraints_that_cannot_be_met_are_named(method):
    def minimax(x):
        return Minimax(x, [[1]], [7 - x[0], x[0] - 9], [[-1], [1]])

    def evaluate(xs):
        return xs[:, 0], np.c_[7 - xs, xs - 9]

    problem = Problem(box(1), evaluate, ["x >= 7", "x <= 9"], minimax)
    result = minimize(problem, method, budget=200)
    assert not result.feasible
    assert result.unmet == {"x >= 7": pytest.approx(2, abs=0.05)}
    assert "misses 'x >= 7' by 2" in result.message


def test_a_swarm_leaves_the_process_as_it_found_it(tmp_path):
    script = """
import logging, os, sys
import numpy as np
from dampkit.optimizers import Problem, Variable, minimize
assert not {"pyswarms", "pymoo", "distributed", "scipy.optimize"} & set(sys.modules)
logging.basicConfig(level=logging.WARNING)
np.random.seed(1); np.random.normal()
root = logging.getLogger()
state = lambda: (root.level, root.handlers[:], os.getenv("LOG_CFG"), str(np.random.get_state()))
before = state()
for method in ("pso", "ga"):
    minimize(Problem([Variable("x", 0, 1)], lambda xs: xs[:, 0]), method, budget=100)
assert state() == before
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert not list(tmp_path.iterdir())
