"""The one search by simulation that every family gets."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...design.loops import ClosedLoop
from ...design.optimal.judging import NO_GROWTH, Figures, judge
from ...optimizers import Problem, minimize
from ...plant.errors import DampkitError, NumericalError
from ...plant.modelling.model import Controller
from ...plant.modelling.trace import Floats
from .arena import Arena
from .families import Family

# The cost of a lost run, far above the ITAE of any that keeps in step.
_LOST = 100.0
_CONSTRAINTS = ("decay", "disk", "damping")
_NEARLY_MET = 1e-6


class Found(NamedTuple):
    """The best of a family, and the effort that it took."""

    controllers: tuple[Controller, ...]
    values: dict[str, float]
    linear_evaluations: int
    evaluations: int
    left_out: tuple[str, ...]
    """The scenarios that the linear design could not stabilise along with the others."""


def refine(arena: Arena, family: Family, progress: Callable[[float], None]) -> Found:
    """Minimise the cost from the linear design on, keeping the margin and the target if it has them."""
    settings, first = arena.settings, family.candidate(family.start)
    if not family.variables or not settings.budget:
        values = {v.name: x for v, x in zip(family.variables, family.start, strict=True)}
        return Found(first.controllers, values, family.evaluations, 0, ())
    figures = {name: _figures(loop) for name, loop in first.closed.items()}
    served = [name for name, each in figures.items() if each.stable] or list(figures)
    disk = min(settings.min_disk_margin, *(0.99 * figures[name].disk for name in served))
    disk = disk or settings.min_disk_margin
    damping = min(arena.study.target, *(figures[name].damping for name in served))
    trials = [
        trial
        for trial in arena.trials
        if trial.scenario in served and trial.disturbance.name in arena.tuned_on
    ]

    def score(x: Floats) -> tuple[float, ...]:
        candidate = family.candidate(x)
        linear = judge(candidate.closed[name] for name in served)
        growth = linear.growth + settings.decay - NO_GROWTH
        unmet = 10 * growth, disk - linear.disk, 10 * (damping - linear.damping)
        if max(unmet) > _NEARLY_MET or not linear.stable:
            return _LOST * len(trials), *unmet
        costs = (candidate.bench.cost(trial, candidate.values) for trial in trials)
        return sum(_LOST if cost is None else cost for cost in costs), *unmet

    def evaluate(population: Floats) -> tuple[Floats, Floats]:
        scores = np.array([score(x) for x in population])
        return scores[:, 0], scores[:, 1:]

    found = minimize(
        Problem(family.variables, evaluate, _CONSTRAINTS, penalised=(DampkitError,)),
        "pso",
        seed=arena.study.seed,
        budget=settings.budget,
        starts=[family.start],
        population=int(np.clip(settings.budget // 20, 6, 30)),
        progress=lambda step: progress(step.evaluations / settings.budget),
    )
    values = {v.name: float(x) for v, x in zip(family.variables, found.x, strict=True)}
    left_out = tuple(name for name in figures if name not in served)
    controllers = family.candidate(found.x).controllers
    return Found(controllers, values, family.evaluations, found.evaluations, left_out)


def _figures(loop: ClosedLoop) -> Figures:
    try:
        return judge([loop])
    except NumericalError:
        return Figures(-1.0, 0.0, np.inf, 0.0)
