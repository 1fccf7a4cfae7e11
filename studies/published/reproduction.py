"""Computing the published studies afresh, and judging them against their checkpoints."""

import importlib
from dataclasses import dataclass, field
from typing import Any

from ...plant.errors import InputError, suggest
from .checks import VERDICTS, Check, Findings, judge

PUBLISHED_STUDIES = ("ipfc", "placement", "upfc-mpc", "series-compensation", "switching-level")
"""Each is a module of this folder with TITLE, SOURCE, DATA, CHECKPOINTS and `run(data)`."""


@dataclass(frozen=True, eq=False)
class ReproducedStudy:
    """One published study, with a verdict on each of its checkpoints."""

    name: str
    title: str
    source: str
    checks: tuple[Check, ...] = field(repr=False)
    findings: Findings = field(repr=False)


@dataclass(frozen=True, eq=False)
class Reproduction:
    """The outcome of `reproduce`."""

    studies: tuple[ReproducedStudy, ...]

    @property
    def checks(self) -> tuple[Check, ...]:
        return tuple(check for study in self.studies for check in study.checks)

    @property
    def failures(self) -> tuple[Check, ...]:
        return tuple(check for check in self.checks if check.verdict == "fails")

    @property
    def passed(self) -> bool:
        """Whether no check fails."""
        return not self.failures

    def to_dict(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "studies": [
                {"name": s.name, "title": s.title, "source": s.source, **_counts(s)}
                for s in self.studies
            ],
            "checks": [check.to_dict() for check in self.checks],
        }


def reproduce(name: str | None = None, data: Any = None) -> Reproduction:
    """Compute one published study, or all of them. `data` replaces that one study's `DATA`."""
    if name is None:
        if data is not None:
            raise InputError("Other data belong to one study; name it.")
        return Reproduction(tuple(_reproduced(study, None) for study in PUBLISHED_STUDIES))
    if name not in PUBLISHED_STUDIES:
        hint = suggest(name, PUBLISHED_STUDIES)
        raise InputError(f"There is no published study called '{name}'. {hint}")
    return Reproduction((_reproduced(name, data),))


def _reproduced(name: str, data: Any) -> ReproducedStudy:
    module = importlib.import_module(f".{name.replace('-', '_')}", __package__)
    findings = module.run(module.DATA if data is None else data)
    checks = judge(name, module.CHECKPOINTS, findings.computed)
    return ReproducedStudy(name, module.TITLE, module.SOURCE, checks, findings)


def _counts(study: ReproducedStudy) -> dict[str, int]:
    verdicts = [check.verdict for check in study.checks]
    return {verdict: verdicts.count(verdict) for verdict in VERDICTS}
