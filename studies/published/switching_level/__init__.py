"""An SSSC and an IPFC switch by switch, and the case for the phasor model in damping design."""

from .checkpoints import CHECKPOINTS
from .data import DATA
from .script import run

TITLE = "Switching-level SSSC and IPFC"
SOURCE = "Nagadevi and Anil Kumar, IJAEM 2(1), 2020"

__all__ = ["CHECKPOINTS", "DATA", "SOURCE", "TITLE", "run"]
