"""Checkpoints of a published study, and the verdicts that follow from their numbers."""

import cmath
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Verdict = Literal["matches", "differs-explained", "fails"]
VERDICTS: tuple[Verdict, ...] = ("matches", "differs-explained", "fails")
Scalar = float | complex | bool | str
Quantity = Scalar | tuple[Scalar, ...]
"""A real or complex number, a finding (a bool or a name), or a tuple of them."""
Results = Iterator[tuple[str, Any]]
"""What the parts of a script yield: a checkpoint's quantity, and its computed value."""

UNPUBLISHED = "The source gives no figure for this."


@dataclass(frozen=True)
class Tolerance:
    """How far a number may lie from the expected one: `absolute` plus `percent` of its size.

    The real and imaginary parts are judged apart; `imaginary` replaces `absolute` for the second.
    With `degrees`, the magnitude is judged instead, and the angle must agree to that many degrees.
    Findings must be equal.
    """

    absolute: float = 0.0
    percent: float = 0.0
    degrees: float | None = None
    imaginary: float | None = None

    def admits(self, computed: Scalar, expected: Scalar) -> bool:
        if isinstance(computed, str | bool) or isinstance(expected, str | bool):
            return type(computed) is type(expected) and computed == expected
        if self.degrees is None:
            second = self if self.imaginary is None else replace(self, absolute=self.imaginary)
            return self._near(computed.real, expected.real) and second._near(
                computed.imag, expected.imag
            )
        turn = math.degrees(cmath.phase(computed * expected.conjugate()))
        return self._near(abs(computed), abs(expected)) and abs(turn) <= self.degrees

    def _near(self, computed: float, expected: float) -> bool:
        return abs(computed - expected) <= self.absolute + self.percent / 100 * abs(expected)

    def __str__(self) -> str:
        parts = [f"{self.absolute:g}"] if self.absolute else []
        parts += [f"{self.percent:g} %"] if self.percent else []
        angle = "" if self.degrees is None else f" and {self.degrees:g}°"
        second = "" if self.imaginary in (None, self.absolute) else f"+j{self.imaginary:g}"
        return (" + ".join(parts) or "exact") + angle + second


Within = float | Tolerance | tuple[float | Tolerance, ...]
"""A tolerance; a bare number is absolute, and a tuple gives one for each element."""


@dataclass(frozen=True)
class Checkpoint:
    """What a study should give. `recomputed` comes from a program independent of dampkit.

    `tolerance` applies to `published`, and to `recomputed` unless that has its own. `reason` says
    in one sentence why the two differ, or under what condition they agree.
    """

    quantity: str
    published: Quantity | None = None
    recomputed: Quantity | None = None
    tolerance: Within = 0.0
    recomputed_tolerance: Within | None = None
    reason: str = ""
    section: str = ""


def section(title: str, *checkpoints: Checkpoint) -> tuple[Checkpoint, ...]:
    """The checkpoints under one heading of the report."""
    return tuple(replace(checkpoint, section=title) for checkpoint in checkpoints)


def unpublished(
    template: str, values: Mapping[Any, Any], tolerance: Within = 0.0, reason: str = UNPUBLISHED
) -> tuple[Checkpoint, ...]:
    """One checkpoint for each recomputed value. Its key, or a tuple's parts, fill the template."""
    return tuple(
        Checkpoint(
            template.format(*key) if isinstance(key, tuple) else template.format(key),
            recomputed=value,
            tolerance=tolerance,
            reason=reason,
        )
        for key, value in values.items()
    )


def printed(
    quantity: str,
    published: str | None,
    recomputed: str | None = None,
    reason: str = "",
    tolerance: Within | None = None,
) -> Checkpoint:
    """A checkpoint from figures as they were printed, such as "-0.0041+5.855j -0.1348".

    Each holds to one unit of its last digit, unless the published ones are given a `tolerance`.
    """
    first, within = _figures(published)
    second, own = _figures(recomputed)
    return Checkpoint(
        quantity, first, second, within if tolerance is None else tolerance, own, reason
    )


def to_last_digit(template: str, recomputed: Mapping[Any, str]) -> tuple[Checkpoint, ...]:
    """Like `unpublished`, from figures as `printed` takes them."""
    return tuple(
        printed(point.quantity, None, str(point.recomputed))
        for point in unpublished(template, recomputed)
    )


def _figures(text: str | None) -> tuple[Quantity | None, Within]:
    if text is None:
        return None, 0.0
    values, tolerances = [], []
    for word in text.split():
        units = [10.0 ** -len(decimals) for decimals in re.findall(r"\d+\.?(\d*)", word)]
        values.append(complex(word) if word.endswith("j") else float(word))
        tolerances.append(Tolerance(units[0], imaginary=units[-1]))
    within = tolerances[0] if len(set(tolerances)) == 1 else tuple(tolerances)
    return (values[0] if len(values) == 1 else tuple(values)), within


def roots(eigenvalues: Any) -> Any:
    """One eigenvalue of each pair, and the real ones, from right to left."""
    eigenvalues = np.asarray(eigenvalues, dtype=complex)
    return np.sort(eigenvalues[eigenvalues.imag >= 0])[::-1]


def polar(magnitude: float, degrees: float) -> complex:
    return cmath.rect(magnitude, math.radians(degrees))


@dataclass(frozen=True)
class Findings:
    """What the script of a study returns.

    `computed` holds a value for each checkpoint's quantity; lists and arrays will do. `tables`
    (rows as dicts) and `figures` (functions that draw) go into the report under their captions.
    """

    computed: Mapping[str, Any]
    tables: Mapping[str, Sequence[Mapping[str, Any]]] = field(default_factory=dict)
    figures: Mapping[str, Callable[[], "Figure"]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Check(Checkpoint):
    """A checkpoint with the value that dampkit computed; None if there was none."""

    study: str
    computed: Quantity | None

    @property
    def meets_published(self) -> bool:
        return _agrees(self.computed, self.published, self.tolerance)

    @property
    def meets_recomputed(self) -> bool:
        return _agrees(self.computed, self.recomputed, self._within_recomputed)

    @property
    def verdict(self) -> Verdict:
        """`matches` the published value; or `differs-explained`, if it meets the recomputed value
        and has a reason; or else `fails`."""
        if self.meets_published:
            return "matches"
        return "differs-explained" if self.meets_recomputed and self.reason else "fails"

    @property
    def applied_tolerance(self) -> str:
        """The tolerance behind the verdict, in words."""
        on_published = self.meets_published or self.recomputed is None
        return _in_words(self.tolerance if on_published else self._within_recomputed)

    @property
    def _within_recomputed(self) -> Within:
        return self.tolerance if self.recomputed_tolerance is None else self.recomputed_tolerance

    def texts(self, value: Quantity | None) -> list[str]:
        """Each element of one of its values, as a table shows it."""
        if value is None:
            return []
        parts = value if isinstance(value, tuple) else (value,)
        angular = any(t.degrees is not None for t in _tolerances(self._within_recomputed))
        return [_scalar_text(part, angular) for part in parts]

    def to_dict(self) -> dict[str, Any]:
        """For JSON: a complex number is [re, im], and one that is not finite is null."""
        return {
            "study": self.study,
            "section": self.section,
            "quantity": self.quantity,
            "published": _for_json(self.published),
            "recomputed": _for_json(self.recomputed),
            "computed": _for_json(self.computed),
            "tolerance": self.applied_tolerance,
            "verdict": self.verdict,
            "reason": self.reason,
        }


def judge(
    study: str, checkpoints: Iterable[Checkpoint], computed: Mapping[str, Any]
) -> tuple[Check, ...]:
    """Pair each checkpoint with its computed value. One without a value fails."""
    checks = []
    for point in checkpoints:
        fields: dict[str, Any] = vars(point) | {
            "published": _plain(point.published),
            "recomputed": _plain(point.recomputed),
            "computed": _plain(computed.get(point.quantity)),
            "reason": point.reason or (UNPUBLISHED if point.published is None else ""),
        }
        checks.append(Check(study=study, **fields))
    quantities = [check.quantity for check in checks]
    if repeated := {name for name in quantities if quantities.count(name) > 1}:
        raise ValueError(f"Study {study} has two checkpoints called {sorted(repeated)}.")
    return tuple(checks)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return tuple(map(_plain, value)) if isinstance(value, list | tuple) else value


def _tolerances(within: Within) -> list[Tolerance]:
    parts = within if isinstance(within, tuple) else (within,)
    return [part if isinstance(part, Tolerance) else Tolerance(part) for part in parts]


def _in_words(within: Within) -> str:
    return ", ".join(map(str, _tolerances(within)))


def _agrees(computed: Any, expected: Any, within: Within) -> bool:
    if computed is None or expected is None:
        return False
    if not isinstance(expected, tuple):
        return not isinstance(computed, tuple) and _tolerances(within)[0].admits(computed, expected)
    if not isinstance(computed, tuple) or len(computed) != len(expected):
        return False
    each = within if isinstance(within, tuple) else (within,) * len(expected)
    return all(_agrees(*three) for three in zip(computed, expected, each, strict=True))


def _scalar_text(value: Any, angular: bool) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, complex):
        if angular:
            return f"{abs(value):.6g} at {math.degrees(cmath.phase(value)):.5g}°"
        if value.imag:
            # Seven digits of the larger part, and as many decimals of the other.
            decimals = 6 - math.floor(math.log10(abs(value))) if cmath.isfinite(value) else 0
            real, imag = round(value.real, decimals) + 0.0, round(abs(value.imag), decimals)
            return f"{real:.7g}{'-' if value.imag < 0 else '+'}j{imag:.7g}"
        value = value.real
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _for_json(value: Any) -> Any:
    if isinstance(value, complex):
        value = (value.real, value.imag)
    if isinstance(value, tuple):
        return [_for_json(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
