"""What a run reports: on the way, and at its end."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Progress:
    """The best candidate after so many evaluations. `cost` is infinite until one succeeds.

    A feasible candidate beats any other, so the cost can rise while `feasible` is or was False.
    `stage` names the method at work: "pso", "ga" or "sqp".
    """

    evaluations: int
    cost: float
    feasible: bool
    stage: str


@dataclass(frozen=True)
class Result:
    """The best candidate found. Check `feasible`: if none was, this is the least infeasible.

    `cost` and `feasible` are what `Problem.evaluate` gave for exactly `x`. `failures` counts the
    evaluations that were penalised. `stopped` says what ended the run.
    """

    names: tuple[str, ...]
    x: tuple[float, ...]
    cost: float
    evaluations: int
    failures: int
    stopped: Literal["budget", "converged", "patience", "target"]
    method: str
    seed: int
    history: tuple[Progress, ...] = field(repr=False)
    _unmet: tuple[tuple[str, float], ...] = field(repr=False)

    @property
    def values(self) -> dict[str, float]:
        """`x` by the variables' names."""
        return dict(zip(self.names, self.x, strict=True))

    @property
    def unmet(self) -> dict[str, float]:
        """The constraints that `x` does not meet, with their excess over zero."""
        return dict(self._unmet)

    @property
    def feasible(self) -> bool:
        """Whether `x` meets every constraint."""
        return not self._unmet

    @property
    def message(self) -> str:
        """The outcome in words."""
        if self.feasible:
            return f"The best feasible cost in {self.evaluations} evaluations is {self.cost:.6g}."
        unmet = ", ".join(f"'{name}' by {excess:.3g}" for name, excess in self._unmet)
        return (
            f"No candidate in {self.evaluations} evaluations met the constraints. The nearest "
            f"misses {unmet}. Relax the constraints, widen the bounds or raise the budget."
        )
