"""Whole workflows with their reports: what the commands do, from Python."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .analysis.flow import flow_result
    from .analysis.modes import modes_result
    from .analysis.simulation import simulation_result
    from .comparison.result import Comparison
    from .comparison.workflow import compare
    from .damping_study import StudyResult, run_study
    from .design_file import Design, load_design
    from .designing import DesignResult, design_controller
    from .exporting import export_case
    from .placing import Placement, place
    from .published import Reproduction, reproduce
    from .result import Result
    from .study_file import Study, builtin_studies, load_study
    from .tuning.assessment import Assessment, assess
    from .tuning.runs import TuningResult, tune_study

__all__ = [
    "Assessment",
    "Comparison",
    "Design",
    "DesignResult",
    "Placement",
    "Reproduction",
    "Result",
    "Study",
    "StudyResult",
    "TuningResult",
    "assess",
    "builtin_studies",
    "compare",
    "design_controller",
    "export_case",
    "flow_result",
    "load_design",
    "load_study",
    "modes_result",
    "place",
    "reproduce",
    "run_study",
    "simulation_result",
    "tune_study",
]

# The command line lives in this package and must start quickly, so names load on first use.
_MODULES = {
    "analysis.flow": ("flow_result",),
    "analysis.modes": ("modes_result",),
    "analysis.simulation": ("simulation_result",),
    "comparison.result": ("Comparison",),
    "comparison.workflow": ("compare",),
    "damping_study": ("run_study", "StudyResult"),
    "design_file": ("Design", "load_design"),
    "designing": ("design_controller", "DesignResult"),
    "exporting": ("export_case",),
    "placing": ("place", "Placement"),
    "published": ("reproduce", "Reproduction"),
    "result": ("Result",),
    "study_file": ("Study", "load_study", "builtin_studies"),
    "tuning.assessment": ("assess", "Assessment"),
    "tuning.runs": ("tune_study", "TuningResult"),
}


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
