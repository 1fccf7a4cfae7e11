"""Which local searches to make, and with how much of the budget.

Searches go in rounds. A round is planned from the rounds before it and from the seed, never from
the number of workers, so its searches can run at once without changing the result.
"""

import math

import numpy as np

from .descent import Descent, Start
from .problem import Array, ProblemError
from .run import NOTABLE_GAIN, Run
from .scoring import repaired

# Variables that start equal in a symmetric problem get equal gradients, and would stay equal.
START_NOISE = 0.05
# Jumps from the best point, taken in turn: the noise on every variable, in the units of
# `Space.unit`, and the share of the variables that are drawn afresh.
JUMPS = ((1.0, 0.0), (0.1, 0.35))
# With more variables than this, jumps shrink in proportion: a search could not recover in time.
FULL_JUMP_VARIABLES = 20
RANDOM_STARTS = 2
# A random start is the best of this many draws.
DRAWS = 5


def refine(run: Run, rng: np.random.Generator, starts: Array, restarts: int) -> bool:
    """One search from each start, or from the centre. True if all of them converged."""
    run.stage = "sqp"
    if not len(starts):
        space = run.problem.space
        centre = repaired(run.problem, space.spread(np.full((1, len(space.lower)), 0.5)))
        run.score(centre)
        starts = space.coordinates(centre)
    starts = np.vstack([starts, _random_starts(run, rng, restarts)])[: run.left // 2]
    descents = run.descend([Start(_mend(run, each), run.left // len(starts)) for each in starts])
    _require_gradients(run, descents)
    return bool(descents) and all(descent.converged for descent in descents)


def polish(run: Run) -> bool:
    """One search from the best candidate so far, with what is left. True if it converged."""
    run.stage = "sqp"
    if run.best.failure or run.left < 3:
        return False
    best = run.problem.space.coordinates(run.best_values)
    return run.descend([Start(best.tolist(), run.left)])[0].converged


def explore(run: Run, rng: np.random.Generator, starts: Array, restarts: int | None) -> bool:
    """Given starts, random ones, then jumps from the best. True if they stopped finding more."""
    run.stage = "sqp"
    space = run.problem.space
    free = int(space.free.sum())
    length = 60 + 2 * free
    reserve = min(length // 2, run.left // 10)
    width = int(np.clip(run.left // (4 * length), 2, 32))
    descents: list[Descent] = []

    def search(points: list[Array]) -> None:
        available = run.left - reserve
        points = points[: max(1, available // (length // 2))]
        if available >= 2 and points:
            budget = min(length, available // len(points))
            rival = math.inf if run.best.violation else run.best.cost
            descents.extend(run.descend([Start(_mend(run, p), budget, rival) for p in points]))

    def shaken(point: Array, deviation: float) -> Array:
        return point + deviation * space.unit * rng.standard_normal(len(point))

    def fresh(count: int) -> list[Array]:
        return list(_random_starts(run, rng, count))

    repeats = math.ceil(2 / len(starts)) if len(starts) else 0
    search([shaken(start, START_NOISE) for start in starts for _ in range(repeats)])
    if restarts is None:
        search(fresh(max(RANDOM_STARTS, width)))
    else:
        search(fresh(restarts if len(starts) else max(restarts, 1)))

    idle, turn = 0, 0
    while run.left - reserve >= length // 2:
        before, began = run.last_gain, len(descents)
        points = []
        for _ in range(width if not run.best.failure else 0):
            best = space.coordinates(run.best_values)
            deviation, share = np.array(JUMPS[turn % len(JUMPS)]) * min(
                1, FULL_JUMP_VARIABLES / free
            )
            points.append(shaken(_partly_redrawn(run, rng, best, share), deviation))
            turn += 1
        # Where jumps have stopped paying, look further afield.
        if not points or (restarts is None and idle >= 2 * width):
            points += fresh(width // 2)
        search(points)
        idle = idle + len(descents) - began if run.last_gain == before else 0
        if idle >= 10 * width and _often_found(run, descents[-idle:]):
            _require_gradients(run, descents)
            return True
    _require_gradients(run, descents)
    polish(run)
    return False


def _often_found(run: Run, descents: list[Descent]) -> bool:
    """Whether most of these searches ended at the best cost once more."""
    if run.best.violation:
        return False
    ends = [descent.trace[-1] for descent in descents if descent.trace]
    near = run.best.cost + 10 * NOTABLE_GAIN * max(abs(run.best.cost), 1e-3)
    return sum(not violation and cost <= near for _, violation, cost in ends) > len(descents) / 2


def _random_starts(run: Run, rng: np.random.Generator, count: int) -> Array:
    space = run.problem.space
    count = min(count, run.left // (2 * DRAWS)) or min(count, run.left, 1)
    draws = min(DRAWS, run.left)
    if not count:
        return np.empty((0, len(space.lower)))
    values = repaired(run.problem, space.spread(rng.random((count * draws, len(space.lower)))))
    ranks = [each.rank for each in run.score(values)]
    best = sorted(range(len(ranks)), key=ranks.__getitem__)[:count]
    return space.coordinates(values[best])


def _partly_redrawn(run: Run, rng: np.random.Generator, point: Array, share: float) -> Array:
    """Neighbours in the list are redrawn together, since they tend to describe the same thing."""
    space, size = run.problem.space, len(point)
    block = (rng.integers(size) + np.arange(math.ceil(share * size))) % size
    point = point.copy()
    point[block] = space.coordinates(space.spread(rng.random(size)))[block]
    return point


def _mend(run: Run, point: Array) -> list[float]:
    space = run.problem.space
    return space.coordinates(repaired(run.problem, space.values([point])))[0].tolist()


def _require_gradients(run: Run, descents: list[Descent]) -> None:
    """A minimax description that always fails must not pass for a search that found nothing."""
    run.require_a_success()
    if run.problem.minimax is None or not descents or any(each.trace for each in descents):
        return
    raise ProblemError(
        f"The minimax description failed at all {len(descents)} starts. The first failed thus: "
        f"{descents[0].failure.rstrip('.')}. Mend it, give other starts, or use 'pso' or 'ga'."
    )
