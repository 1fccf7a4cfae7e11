"""Placing an SVC or a TCSC by residues, on the WSCC 9-bus and the New England 39-bus grids."""

from .checkpoints import CHECKPOINTS
from .data import DATA
from .script import run

TITLE = "Placing an SVC or a TCSC by residues"
SOURCE = (
    "Ramesh, Suresh Babu and Padma Lalitha, on locating FACTS controllers for small-signal "
    "stability; grid data from Anderson and Fouad"
)

__all__ = ["CHECKPOINTS", "DATA", "SOURCE", "TITLE", "run"]
