"""FACTS devices. All quantities are in pu on the system base, and times in s."""

from .combined import IPFC, UPFC, Master
from .modulated import ModulatedIPFC, ModulatedSSSC, ModulatedSTATCOM, ModulatedUPFC
from .series import SSSC, TCSC
from .shunt import STATCOM, SVC

__all__ = [
    "IPFC",
    "SSSC",
    "STATCOM",
    "SVC",
    "TCSC",
    "UPFC",
    "Master",
    "ModulatedIPFC",
    "ModulatedSSSC",
    "ModulatedSTATCOM",
    "ModulatedUPFC",
]
