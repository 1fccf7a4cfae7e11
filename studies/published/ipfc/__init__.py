"""Damping with an interline power flow controller, on one machine and on the WSCC 9-bus grid."""

from .checkpoints import CHECKPOINTS
from .data import DATA
from .script import run

TITLE = "Damping with an IPFC"
SOURCE = (
    "A. M. Parimi, Modeling and Control of Interline Power Flow Controller for Power System "
    "Stability Enhancement, PhD thesis, Universiti Teknologi PETRONAS, 2011"
)

__all__ = ["CHECKPOINTS", "DATA", "SOURCE", "TITLE", "run"]
