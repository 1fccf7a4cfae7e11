"""The steady state of a case."""

from .solution import PowerFlow
from .solve import solve_power_flow

__all__ = ["PowerFlow", "solve_power_flow"]
