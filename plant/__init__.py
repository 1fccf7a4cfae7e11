"""Grids: cases, power flow, linear models, modes and nonlinear simulation."""

from . import models

__all__ = ["models"]
