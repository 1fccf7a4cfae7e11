"""The particle swarm (pyswarms) and the genetic algorithm (pymoo), stepped from outside.

Both move in the unit cube over the variables' typical ranges, and both rank by Deb's rules: a
feasible candidate beats an infeasible one, and of two infeasible ones the nearer wins. So no
penalty weight has to be chosen.
"""

import contextlib
import logging
import os
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .problem import Array
from .run import Run
from .scoring import Score, repaired

# Clerc and Kennedy's constriction coefficients (IEEE Trans. Evol. Comput. 6(1), 2002).
SWARM_OPTIONS = {"w": 0.7298, "c1": 1.496, "c2": 1.496}
PARTICLES = 30
MEMBERS = 50
_FAILED = 1e300


def swarm(run: Run, rng: np.random.Generator, starts: Array, size: int | None, budget: int) -> None:
    """Fly a global-best swarm, clipped at the bounds, for `budget` evaluations."""
    run.stage = "pso"
    backend, topology, clip, unclamped = _pyswarms()
    position = _first_population(run, rng, starts, min(size or PARTICLES, budget))
    bounds = np.zeros(position.shape[1]), np.ones(position.shape[1])
    velocity = (rng.random(position.shape) - position) / 2
    flock = backend.Swarm(position=position, velocity=velocity, options=SWARM_OPTIONS)
    flock.pbest_pos = position
    bests: list[tuple[float, float]] = [(np.inf, np.inf)] * len(position)
    for spent in range(0, budget, len(position)):
        ranks = [each.rank for each in _score(run, flock.position[: budget - spent])]
        if len(ranks) < len(position):
            return
        # pyswarms compares plain numbers, so it is given places in the order of merit.
        places = np.unique(ranks + bests, axis=0, return_inverse=True)[1].ravel()
        flock.current_cost, flock.pbest_cost = np.split(places, 2)
        flock.pbest_pos, flock.pbest_cost = backend.compute_pbest(flock)
        bests = [min(pair) for pair in zip(ranks, bests, strict=True)]
        if run.best.failure:  # There is nothing to fly towards yet.
            flock.position = rng.random(position.shape)
            continue
        flock.best_cost = np.inf
        flock.best_pos, _ = topology.compute_gbest(flock)
        with _global_generator(rng):
            flock.velocity = topology.compute_velocity(flock, None, unclamped, bounds)
        flock.position = topology.compute_position(flock, bounds, clip)


def evolve(run: Run, rng: np.random.Generator, starts: Array, size: int | None) -> None:
    """Breed generations until the budget is spent, or no new offspring can be found."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.evaluator import Evaluator
    from pymoo.core.problem import Problem
    from pymoo.core.termination import NoTermination
    from pymoo.problems.static import StaticProblem

    run.stage = "ga"
    first = _first_population(run, rng, starts, size or MEMBERS)
    cube = Problem(n_var=first.shape[1], n_obj=1, n_ieq_constr=1, xl=0.0, xu=1.0)
    algorithm = GA(pop_size=len(first), sampling=first)
    algorithm.setup(cube, termination=NoTermination(), seed=int(rng.integers(2**32)))
    while run.left and (offspring := algorithm.ask()) is not None:
        offspring = offspring[: run.left]
        ranks = np.minimum([each.rank for each in _score(run, offspring.get("X"))], _FAILED)
        Evaluator().eval(StaticProblem(cube, F=ranks[:, 1:], G=ranks[:, :1]), offspring)
        algorithm.tell(infills=offspring)


def _score(run: Run, fractions: Array) -> list[Score]:
    return run.score(repaired(run.problem, run.problem.space.spread(fractions)))


def _first_population(run: Run, rng: np.random.Generator, starts: Array, size: int) -> Array:
    """Random members, of which the given starts replace at most half."""
    space = run.problem.space
    population = rng.random((size, len(space.lower)))
    width = space.typical_upper - space.typical_lower
    given = (starts[: size // 2] - space.typical_lower) / np.where(width > 0, width, 1)
    population[: len(given)] = np.clip(given, 0, 1)
    return population


@contextlib.contextmanager
def _global_generator(rng: np.random.Generator) -> Iterator[None]:
    """pyswarms draws from NumPy's global generator: seed it, and put the user's state back."""
    state = np.random.get_state(legacy=False)  # noqa: NPY002
    np.random.seed(rng.integers(2**32))  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002


@cache
def _pyswarms() -> tuple[Any, Any, Any, Any]:
    """The backend, a star topology, and the handlers of bounds and of velocity.

    On import and with each of these objects, pyswarms replaces the logging set-up and opens
    report.log, unless LOG_CFG names a set-up of our own. This one changes nothing.
    """
    previous = os.environ.get("LOG_CFG")
    # It also logs a remark on its topology, while it is being imported.
    logger = logging.getLogger("pyswarms")
    level = logger.level
    with tempfile.TemporaryDirectory() as folder:
        no_change = Path(folder) / "logging.yaml"
        no_change.write_text("version: 1\nincremental: true\n", encoding="utf-8")
        os.environ["LOG_CFG"] = str(no_change)
        logger.setLevel(logging.WARNING)
        try:
            from pyswarms import backend
            from pyswarms.backend.handlers import BoundaryHandler, VelocityHandler
            from pyswarms.backend.topology import Star

            return backend, Star(), BoundaryHandler("nearest"), VelocityHandler("unmodified")
        finally:
            logger.setLevel(level)
            if previous is None:
                del os.environ["LOG_CFG"]
            else:
                os.environ["LOG_CFG"] = previous
