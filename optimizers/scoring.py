"""Evaluating candidates so that a numerical failure is a bad score and not the end of a run."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .problem import Array, Problem, ProblemError

NOT_FINITE = "the result was NaN or infinite"


class Score(NamedTuple):
    """What a candidate achieved. `violation` sums the constraints that it does not meet."""

    violation: float
    cost: float
    constraints: Sequence[float] = ()
    failure: str = ""

    @property
    def rank(self) -> tuple[float, float]:
        """Less is better: feasible candidates by cost, then the others by violation."""
        return self.violation, self.cost


def failed(reason: str) -> Score:
    return Score(math.inf, math.inf, (), reason)


def judge(problem: Problem, cost: float, constraints: Array) -> Score:
    if not (math.isfinite(cost) and np.all(constraints < np.inf)):
        return failed(NOT_FINITE)
    violation = constraints[constraints > problem.tolerance].sum()
    return Score(float(violation), float(cost), constraints.tolist())


def numerical_failure(problem: Problem, error: Exception) -> str:
    """The error in words if a candidate can be blamed for it. Any other error is raised again."""
    # SciPy refuses a matrix that has overflowed with a plain ValueError.
    overflowed = isinstance(error, ValueError) and "infs or NaNs" in str(error)
    numerical = isinstance(error, ArithmeticError | np.linalg.LinAlgError)
    if overflowed or numerical or isinstance(error, problem.penalised):
        return f"{type(error).__name__}: {error}"
    raise error


def score(problem: Problem, population: Array) -> list[Score]:
    """Evaluate values in one call; if that fails, halve the population to find the culprits."""
    try:
        with np.errstate(all="ignore"):
            answer = problem.evaluate(population.copy())
    except Exception as error:
        reason = numerical_failure(problem, error)
        if len(population) == 1:
            return [failed(reason)]
        return [each for half in np.array_split(population, 2) for each in score(problem, half)]
    costs, constraints = _unpack(problem, answer, len(population))
    return [judge(problem, cost, row) for cost, row in zip(costs, constraints, strict=True)]


def repaired(problem: Problem, values: Array) -> Array:
    """A population of values, with the problem's repair applied."""
    if problem.repair is None:
        return values
    mended = np.asarray(problem.repair(values.copy()), dtype=float)
    if mended.shape != values.shape:
        raise ProblemError(
            f"The repair turned a population of shape {values.shape} into {mended.shape}. "
            "It must return every candidate."
        )
    return problem.space.clip(np.where(np.isfinite(mended), mended, values))


def _unpack(problem: Problem, answer: object, size: int) -> tuple[Array, Array]:
    count = len(problem.constraints)
    parts = answer if count else (answer, np.empty((size, 0)))
    if isinstance(parts, tuple) and len(parts) == 2 and parts[0] is not None:
        try:
            costs, constraints = (np.asarray(part, dtype=float) for part in parts)
        except ValueError:
            pass
        else:
            if count == 1 and constraints.ndim == 1:
                constraints = constraints[:, None]
            if costs.shape == (size,) and constraints.shape == (size, count):
                return costs, constraints
    wanted = f"an array of shape ({size},)"
    if count:
        wanted = f"a pair of arrays, of shapes ({size},) and ({size}, {count})"
    raise ProblemError(
        f"For {size} candidates and {count} named constraints, evaluate must return {wanted}. "
        "It is given a whole population, one candidate a row."
    )
