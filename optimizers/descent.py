"""One local search by SLSQP, on the epigraph form of a minimax problem.

    minimise t  subject to  piece_j(z) <= t,  constraint_i(z) <= 0,  z within the bounds

The cost has a kink wherever two pieces cross, and its minimum lies on several of them at once.
This form is smooth there.
"""

import contextlib
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .problem import Array, Problem, ProblemError
from .scoring import NOT_FINITE, Score, failed, judge, numerical_failure

DIFFERENCE_STEP = 1e-6
# The first step, in the units of `Space.unit`, that the steepness at the start is scaled to give.
FIRST_STEP = 2.0
# Gains are measured in those scaled units too, so that the cost's own unit does not matter.
LEAST_GAIN = 1e-6
# A search goes on while this many times its recent gain would bring it level with its rival.
CATCH_UP = 3.0


class Start(NamedTuple):
    """A search to be made. It is abandoned once it is too slow to catch up with `rival`."""

    coordinates: list[float]
    budget: int
    rival: float = math.inf
    target: float = -math.inf


class Descent(NamedTuple):
    """Its outcome. `trace` holds (evaluations, violation, cost) at each improvement."""

    coordinates: list[float]
    evaluations: int
    failures: int
    failure: str
    trace: list[tuple[int, float, float]]
    converged: bool


@dataclass
class _Sample:
    score: Score
    pieces: Array
    constraints: Array
    margin: Array | float = 0.0
    jacobian: Array | None = None
    constraint_jacobian: Array | None = None


class _Halt(Exception):
    """Ends the search, from within one of SLSQP's callbacks."""


class _Stuck(Exception):
    """Ends one leg, whose iterate cannot be evaluated."""


def descend(
    problem: Problem, start: Start, scorer: Callable[[Array], list[Score]] | None = None
) -> Descent:
    """Search with `problem.minimax`; or, given a `scorer` of values, with finite differences."""
    return _Search(problem, start, scorer).run()


class _Search:
    """Works in the free coordinates, divided by their units."""

    def __init__(
        self, problem: Problem, start: Start, scorer: Callable[[Array], list[Score]] | None
    ) -> None:
        self.problem, self.start, self.scorer = problem, start, scorer
        space = problem.space
        self.free, self.unit = space.free, space.unit[space.free]
        self.lower = space.lower[self.free] / self.unit
        self.upper = space.upper[self.free] / self.unit
        self.best_point = np.array(start.coordinates)[self.free] / self.unit
        self.best: _Sample | None = None
        self.evaluations, self.failures, self.failure = 0, 0, ""
        self.trace: list[tuple[int, float, float]] = []
        self.merits: list[float] = []
        self.scale = 0.0

    def run(self) -> Descent:
        converged = False
        with contextlib.suppress(_Halt):
            self.sample(self.best_point)
            while self.best is not None and not converged:
                violation, cost = self.best.score.rank
                _Leg(self, self.best_point, self.best).solve()
                after = self.best.score
                gain = self.scale * (cost - after.cost)
                converged = after.violation >= 0.999 * violation and gain < LEAST_GAIN
                converged &= not violation or after.violation > 0
        best = self.coordinates(self.best_point).tolist()
        return Descent(best, self.evaluations, self.failures, self.failure, self.trace, converged)

    def coordinates(self, points: Array) -> Array:
        full = np.tile(self.start.coordinates, (*points.shape[:-1], 1))
        full[..., self.free] = points * self.unit
        return full

    def sample(self, point: Array) -> _Sample:
        if self.scorer is None:
            self.spend(1)
            sample = self.exact(self.problem.space.values(self.coordinates(point)))
            self.failures += bool(sample.score.failure)
            self.failure = self.failure or sample.score.failure
        else:
            [result] = self.scores(point[None])
            sample = _Sample(result, np.array([result.cost]), _floored(result.constraints))
        result = sample.score
        if not result.failure and (self.best is None or result.rank < self.best.score.rank):
            self.best, self.best_point = sample, point.copy()
            self.trace.append((self.evaluations, *result.rank))
            if not result.violation and result.cost <= self.start.target:
                raise _Halt
        return sample

    def spend(self, evaluations: int) -> None:
        if self.evaluations + evaluations > self.start.budget:
            raise _Halt
        self.evaluations += evaluations

    def scores(self, points: Array) -> list[Score]:
        assert self.scorer is not None
        self.spend(len(points))
        return self.scorer(self.problem.space.values(self.coordinates(points)))

    def exact(self, values: Array) -> _Sample:
        assert self.problem.minimax is not None
        try:
            with np.errstate(all="ignore"):
                answer = self.problem.minimax(values)
        except Exception as error:
            return _Sample(failed(numerical_failure(self.problem, error)), np.empty(0), np.empty(0))
        pieces, constraints = np.ravel(answer.pieces), _floored(answer.constraints)
        if not len(pieces):
            raise ProblemError("The minimax description has no pieces. Give at least one.")
        jacobian = self.gradients(answer.jacobian, len(pieces), "pieces")
        normals = self.gradients(answer.constraint_jacobian, len(constraints), "constraints")
        result = judge(self.problem, pieces.max(), constraints)
        if not all(np.isfinite(array).all() for array in (pieces, jacobian, normals)):
            result = failed(NOT_FINITE)
        return _Sample(result, pieces, constraints, np.asarray(answer.margin), jacobian, normals)

    def gradients(self, jacobian: object, rows: int, what: str) -> Array:
        shape = (rows, len(self.free))
        matrix = np.atleast_2d(np.asarray(jacobian, dtype=float)) if rows else np.empty(shape)
        if matrix.shape != shape:
            raise ProblemError(
                f"The Jacobian of the minimax {what} has shape {matrix.shape}, not {shape}. "
                "Give it a row for each of them and a column for each variable."
            )
        return matrix[:, self.free] * self.unit

    def differentiate(self, point: Array, sample: _Sample) -> tuple[Array, Array]:
        if sample.jacobian is None or sample.constraint_jacobian is None:
            size = np.minimum(DIFFERENCE_STEP, (self.upper - self.lower) / 2)
            steps = np.where(point + size <= self.upper, size, -size)
            here = np.r_[sample.pieces, sample.constraints]
            # A neighbour that fails says nothing of the slope.
            there = [
                here if near.failure else np.r_[near.cost, _floored(near.constraints)]
                for near in self.scores(point + np.diag(steps))
            ]
            slopes = (np.array(there) - here).T / steps
            sample.jacobian, sample.constraint_jacobian = slopes[:1], slopes[1:]
        return sample.jacobian, sample.constraint_jacobian

    def watch(self, sample: _Sample, normals: Array) -> None:
        """Called at each iterate, to abandon a search that lags behind and gains too slowly.

        SLSQP makes much of its progress just outside the constraints, so the merit is the cost
        plus what a step back to them would add.
        """
        lengths = np.linalg.norm(normals, axis=1) + 1e-12
        outside = (np.maximum(sample.constraints, 0) / lengths).max(initial=0)
        merit = sample.score.cost + outside / self.scale
        self.merits.append(min([merit, *self.merits[-1:]]))
        window = 10 + len(self.unit) // 3
        if len(self.merits) > window:
            gain = self.merits[-1 - window] - self.merits[-1]
            if self.merits[-1] - CATCH_UP * gain > self.start.rival + LEAST_GAIN / self.scale:
                raise _Halt


class _Leg:
    """One call of SLSQP, which starts without knowledge of the curvature."""

    def __init__(self, search: _Search, point: Array, sample: _Sample) -> None:
        self.search, self.point = search, point
        self.samples = {point.tobytes(): sample}
        jacobian, normals = search.differentiate(point, sample)
        # No more than n + 1 pieces meet at an optimum; the rest only slow the quadratic programme.
        kept = np.argsort(-sample.pieces, kind="stable")[: 2 * len(point) + 20]
        self.pieces, self.jacobian = sample.pieces[kept], jacobian[kept]
        self.offset, self.count = sample.score.cost, len(sample.constraints)
        if not search.scale:
            steepness = float(np.linalg.norm(self.jacobian[0]))
            search.scale = FIRST_STEP / steepness if steepness > 1e-100 else 1.0
        # SLSQP nears a curved constraint from outside, and would never quite meet it.
        self.inset = 1e-8 * np.linalg.norm(normals, axis=1)

    def solve(self) -> None:
        from scipy.optimize import minimize

        search = self.search
        slope = np.eye(len(self.point) + 1)[-1]
        with warnings.catch_warnings(), contextlib.suppress(_Stuck):
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            minimize(
                lambda both: both[-1],
                np.r_[self.point, 0.0],
                jac=lambda _: slope,
                method="SLSQP",
                bounds=[*zip(search.lower, search.upper, strict=True), (None, None)],
                constraints={"type": "ineq", "fun": self.slacks, "jac": self.normals},
                options={"maxiter": search.start.budget, "ftol": 1e-9},
            )

    def at(self, both: Array) -> tuple[Array, _Sample]:
        if not np.isfinite(both).all():
            raise _Stuck
        point = np.clip(both[:-1], self.search.lower, self.search.upper)
        if point.tobytes() not in self.samples:
            self.samples = {point.tobytes(): self.search.sample(point)}
        sample = self.samples[point.tobytes()]
        if not sample.score.failure and len(sample.constraints) != self.count:
            raise ProblemError(
                f"The minimax description gave {self.count} constraints at one point and "
                f"{len(sample.constraints)} at another. Give the same number everywhere."
            )
        return point, sample

    def slacks(self, both: Array) -> Array:
        _, sample = self.at(both)
        if sample.score.failure:  # A large violation makes the line search step back.
            return np.full(len(self.pieces) + self.count, -1e6)
        pieces, _ = self.matched(sample)
        heights = self.search.scale * (pieces - self.offset)
        return np.r_[both[-1] - heights, -sample.constraints - sample.margin - self.inset]

    def normals(self, both: Array) -> Array:
        point, sample = self.at(both)
        if sample.score.failure:
            raise _Stuck
        _, normals = self.search.differentiate(point, sample)
        self.search.watch(sample, normals)
        self.pieces, self.jacobian = self.matched(sample)
        return np.block(
            [
                [-self.search.scale * self.jacobian, np.ones((len(self.pieces), 1))],
                [-normals, np.zeros((self.count, 1))],
            ]
        )

    def matched(self, sample: _Sample) -> tuple[Array, Array]:
        """The largest pieces and their gradients, each in the row that it had at the last iterate.

        SLSQP learns curvature from the change in each row's gradient. Pieces that swap rows, as
        sorted ones do near every optimum, would teach it nonsense.
        """
        from scipy.optimize import linear_sum_assignment
        from scipy.spatial.distance import cdist

        rows = len(self.pieces)
        if sample.jacobian is None:
            return sample.pieces, self.jacobian
        kept = np.argsort(-sample.pieces, kind="stable")[:rows]
        kept = np.pad(kept, (0, rows - len(kept)), mode="edge")
        pieces, jacobian = sample.pieces[kept], sample.jacobian[kept]
        lengths = np.linalg.norm(self.jacobian, axis=1)[:, None] + np.linalg.norm(jacobian, axis=1)
        distance = cdist(self.jacobian, jacobian) / (lengths + 1e-300)
        distance += 0.3 * self.search.scale * np.abs(self.pieces[:, None] - pieces)
        order = linear_sum_assignment(np.nan_to_num(distance, nan=1e30, posinf=1e30))[1]
        return pieces[order], jacobian[order]


def _floored(constraints: object) -> Array:
    """Minus infinity is a constraint that is amply met, but SLSQP needs a number."""
    return np.maximum(np.ravel(np.asarray(constraints, dtype=float)), -1e30)
