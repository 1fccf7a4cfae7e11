"""Classical design: K constants, torques, phase compensation, residues, PI loops and sweeps."""

from .compensation import Compensation, phase_compensation, residue_compensation
from .constants import HeffronPhillips, heffron_phillips
from .locus import RootLocus, root_locus
from .regulator import Regulator, design_pi
from .sweeps import Sweep, sweep
from .torque import Torque, TorqueSplit, torque_response, torque_split

__all__ = [
    "Compensation",
    "HeffronPhillips",
    "Regulator",
    "RootLocus",
    "Sweep",
    "Torque",
    "TorqueSplit",
    "design_pi",
    "heffron_phillips",
    "phase_compensation",
    "residue_compensation",
    "root_locus",
    "sweep",
    "torque_response",
    "torque_split",
]
