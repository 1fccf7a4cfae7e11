"""A UPFC on one machine, under a lead-lag with a PI loop, under LQR and under MPC."""

from .checkpoints import CHECKPOINTS
from .data import DATA
from .script import run

TITLE = "A UPFC under model predictive control"
SOURCE = (
    "Shahriar, Design and analysis of a model predictive unified power flow controller for "
    "improving power system stability, M.Sc. thesis, Islamic University of Technology, 2012"
)

__all__ = ["CHECKPOINTS", "DATA", "SOURCE", "TITLE", "run"]
