"""Tuning the parameters of any controllers over all scenarios at once."""

from .result import Tuned
from .search import tune
from .settings import TuningSettings

__all__ = ["Tuned", "TuningSettings", "tune"]
