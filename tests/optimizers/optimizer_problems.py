"""Problems with known solutions, in a module that worker processes can import."""

import os
import signal
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

from dampkit.optimizers import Minimax, Problem, Variable, journal, minimize


def box(size, lower=-5.0, upper=5.0):
    return [Variable(f"x{i}", lower, upper) for i in range(size)]


def sphere(population):
    return (population**2).sum(axis=1)


def cb2_pieces(x, y):
    return np.array([x**2 + y**4, (2 - x) ** 2 + (2 - y) ** 2, 2 * np.exp(y - x)])


def cb2_costs(population):
    return np.array([cb2_pieces(*row).max() for row in population])


def cb2_minimax(point):
    x, y = point
    rise = 2 * np.exp(y - x)
    return Minimax(cb2_pieces(x, y), [[2 * x, 4 * y**3], [2 * x - 4, 2 * y - 4], [-rise, rise]])


# Charalambous and Bandler's second minimax problem.
CB2 = Problem(box(2), cb2_costs, minimax=cb2_minimax)
CB2_LEAST = 1.9522245


def rugged_costs(population):
    """Rastrigin's function, infeasible where x0 < 0.5 and undefined where x1 > 4."""
    if (population[:, 1] > 4).any():
        raise np.linalg.LinAlgError("no convergence")
    costs = (population**2 + 10 - 10 * np.cos(2 * np.pi * population)).sum(axis=1)
    return costs, 0.5 - population[:, :1]


def rugged_minimax(x):
    costs, constraints = rugged_costs(x[None])
    slope = 2 * x + 20 * np.pi * np.sin(2 * np.pi * x)
    return Minimax(costs, [slope], constraints[0], -np.eye(len(x))[:1])


RUGGED = Problem(box(3), rugged_costs, ["x0 >= 0.5"], rugged_minimax)
RUNS = {
    "pso": (RUGGED, {"method": "pso"}),
    "ga": (RUGGED, {"method": "ga"}),
    "sqp": (RUGGED, {"method": "sqp", "restarts": 12}),
    "auto": (RUGGED, {"starts": [[3, 3, 3]]}),
    "auto-without-gradients": (replace(RUGGED, minimax=None), {}),
}


def solve(name, wrap=lambda function: function, **options):
    problem, settings = RUNS[name]
    minimax = problem.minimax and wrap(problem.minimax)
    problem = replace(problem, evaluate=wrap(problem.evaluate), minimax=minimax)
    return minimize(problem, **{"seed": 3, "budget": 300} | settings | options)


def solve_until_killed(name, checkpoint, after):
    def kill(progress):
        if progress.evaluations >= after:
            os.kill(os.getpid(), signal.SIGKILL)

    journal.PAUSE_PER_SAVE = 0
    solve(name, checkpoint=checkpoint, progress=kill)


@dataclass
class KillsOneWorker:
    """Kills the first process, other than the test's, in which it is called."""

    function: object
    marker: Path
    spared: int

    def __call__(self, argument):
        if os.getpid() != self.spared:
            try:
                self.marker.touch(exist_ok=False)
            except FileExistsError:
                pass
            else:
                os.kill(os.getpid(), signal.SIGKILL)
        return self.function(argument)


def blas_threads(_):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
