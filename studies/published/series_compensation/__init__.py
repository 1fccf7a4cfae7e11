"""A controllable series compensator as a damper, on one machine and in the two-area system."""

from .checkpoints import CHECKPOINTS
from .data import DATA
from .script import run

TITLE = "Damping by controllable series compensation"
SOURCE = (
    "Chonco, The Application of Controllable Inverter-Based Series Compensation to Power "
    "Oscillation Damping, MScEng thesis, University of Natal, 2000"
)

__all__ = ["CHECKPOINTS", "DATA", "SOURCE", "TITLE", "run"]
