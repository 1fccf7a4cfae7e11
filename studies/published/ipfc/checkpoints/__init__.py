"""The figures of the thesis, and those of an independent program on the same data.

Eigenvalues are in 1/s and other quantities in pu, unless they are marked.
"""

from .one_machine import ONE_MACHINE
from .three_machines import THREE_MACHINES

CHECKPOINTS = (*ONE_MACHINE, *THREE_MACHINES)
