"""Bounded, constrained minimisation behind one interface. Knows nothing of power systems."""

from .driver import minimize
from .executors import Executor, open_executor
from .problem import Minimax, Problem, ProblemError, Variable
from .result import Progress, Result

__all__ = [
    "Executor",
    "Minimax",
    "Problem",
    "ProblemError",
    "Progress",
    "Result",
    "Variable",
    "minimize",
    "open_executor",
]
