"""The books of one run: its budget, its best candidate and its history."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np

from .descent import Descent, Start, descend
from .executors import Executor
from .journal import Journal, digest
from .problem import Array, Problem, ProblemError
from .result import Progress
from .scoring import Score, failed, score

# A smaller relative gain does not renew the patience.
NOTABLE_GAIN = 1e-6


class Finished(Exception):
    """Raised through whichever method is at work, to stop early."""

    def __init__(self, reason: Literal["patience", "target"]) -> None:
        self.reason = reason


@dataclass
class Run:
    """Every evaluation passes through here, to be spread over the workers, counted and recorded."""

    problem: Problem
    budget: int
    executor: Executor
    journal: Journal
    patience: int | None
    target: float
    progress: Callable[[Progress], object] | None
    stage: str

    evaluations: int = 0
    failures: int = 0
    first_failure: str = ""
    best: Score = field(default_factory=lambda: failed("nothing was evaluated"))
    best_values: Array = field(default_factory=lambda: np.empty(0))
    history: list[Progress] = field(default_factory=list)
    last_gain: int = 0

    @property
    def left(self) -> int:
        """Evaluations that remain."""
        return self.budget - self.evaluations

    def score(self, population: Array, trace: Sequence[tuple[int, Score]] = ()) -> list[Score]:
        """Evaluate a population of values. `trace` is the way that led to it, for the history."""
        key = digest("population", population)
        if (recorded := self.journal.get(key)) is not None:
            scores = [Score(*entry) for entry in recorded]
        else:
            evaluate = partial(score, self.problem)
            if len(population) == 1:
                scores = evaluate(population)
            else:
                shares = np.array_split(population, min(self.executor.workers, len(population)))
                scores = [each for share in self.executor.imap(evaluate, shares) for each in share]
            for values, result in zip(population, scores, strict=True):
                self.journal.offer_probe(values, result)
            self.journal.put(key, scores)
        before = self.best
        for values, result in zip(population, scores, strict=True):
            self._count(values, result)
        for evaluations, step in trace:
            if self.best.rank <= step.rank < before.rank:
                self._report(evaluations, step)
        self._report(self.evaluations, self.best)
        if not self.best.violation and self.best.cost <= self.target:
            raise Finished("target")
        if self.patience is not None and self.evaluations - self.last_gain >= self.patience:
            raise Finished("patience")
        return scores

    def descend(self, starts: Sequence[Start]) -> list[Descent]:
        """Make local searches, each within its own budget."""
        if self.problem.minimax is None:
            # Here the differences of one gradient are what the workers share.
            return [descend(self.problem, start, self.score) for start in starts]
        # One evaluation of each budget is kept for checking the outcome.
        starts = [start._replace(budget=start.budget - 1, target=self.target) for start in starts]
        keys = [digest("descent", start) for start in starts]
        recorded = [self.journal.get(key) for key in keys]
        missing = [start for start, entry in zip(starts, recorded, strict=True) if entry is None]
        descents = []
        fresh = self.executor.imap(partial(descend, self.problem), missing)
        with contextlib.closing(fresh):
            for key, entry in zip(keys, recorded, strict=True):
                descents.append(next(fresh) if entry is None else Descent(*entry))
                if entry is None:
                    self.journal.put(key, descents[-1])
                self._check(descents[-1])
        return descents

    def require_a_success(self) -> None:
        """Failures are penalised, but a problem that always fails is not one to be solved."""
        if self.best.failure:
            raise ProblemError(
                f"None of {self.evaluations} candidates could be evaluated. The first failed "
                f"thus: {self.first_failure.rstrip('.')}. Check the objective and the bounds."
            )

    def _check(self, descent: Descent) -> None:
        """Put a descent's best point to `Problem.evaluate`, which has the last word."""
        began = self.evaluations
        self.evaluations += descent.evaluations
        self.failures += descent.failures
        self.first_failure = self.first_failure or descent.failure
        if descent.trace:
            trace = [(began + spent, Score(excess, cost)) for spent, excess, cost in descent.trace]
            self.score(self.problem.space.values([descent.coordinates]), trace)
        else:
            self._report(self.evaluations, self.best)

    def _count(self, values: Array, result: Score) -> None:
        self.evaluations += 1
        self.failures += bool(result.failure)
        self.first_failure = self.first_failure or result.failure
        if result.rank < self.best.rank:
            gain = self.best.cost - result.cost
            if result.violation < self.best.violation or gain > NOTABLE_GAIN * abs(result.cost):
                self.last_gain = self.evaluations
            self.best, self.best_values = result, values

    def _report(self, evaluations: int, best: Score) -> None:
        step = Progress(evaluations, best.cost, not best.violation, self.stage)
        self.history.append(step)
        if self.progress is not None:
            self.progress(step)
