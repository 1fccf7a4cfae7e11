import json
import math

import numpy as np
import pytest

from dampkit.plant.errors import InputError
from dampkit.studies.published import reproduce
from dampkit.studies.published.checks import (
    UNPUBLISHED,
    Checkpoint,
    Tolerance,
    judge,
    polar,
    printed,
    unpublished,
)


def check(computed, *expected, **named):
    return judge("study", [Checkpoint("x", *expected, **named)], {"x": computed})[0]


@pytest.mark.parametrize(
    ("computed", "verdict"),
    [
        (1.05, "matches"),
        (2.005, "differs-explained"),
        (2.05, "fails"),
        (math.nan, "fails"),
        (None, "fails"),
        ([1.0], "fails"),
        (True, "fails"),
        (1 + 1j, "fails"),
    ],
)
def test_the_verdict_follows_from_the_numbers(computed, verdict):
    assert check(computed, 1.0, 2.0, 0.1, 0.01, "A misprint.").verdict == verdict


def test_a_difference_without_a_reason_fails():
    assert check(2.0, 1.0, 2.0, 0.1).verdict == "fails"


def test_an_unpublished_value_never_matches():
    (row,) = unpublished("K{} at {}", {(1, "rest"): 2.0}, 0.1)
    (found,) = judge("study", [row], {"K1 at rest": np.float64(2)})
    assert (found.verdict, found.reason) == ("differs-explained", UNPUBLISHED)


def test_every_element_of_a_vector_counts():
    within = (0.1, Tolerance(percent=1))
    assert check(np.array([1.05, 100.9]), (1, 100), None, within).verdict == "matches"
    assert check(np.array([1.05, 101.1]), (1, 100), None, within).verdict == "fails"
    assert check([1], (1, 100), None, within).verdict == "fails"


def test_a_large_frequency_does_not_hide_wrong_damping():
    assert check(-0.11 + 10j, -0.1 + 10j, None, Tolerance(percent=1)).verdict == "fails"


def test_angles_are_compared_round_the_circle():
    within = Tolerance(percent=1, degrees=0.5)
    assert check(polar(2, -179.9), polar(2, 179.9), None, within).verdict == "matches"
    assert check(polar(2, 179.0), polar(2, 179.9), None, within).verdict == "fails"


def test_findings_must_be_equal():
    assert check(["8", np.True_], ("8", True), None, 5.0).verdict == "matches"
    assert check(["8", np.False_], ("8", True), None, 5.0).verdict == "fails"


def test_json_has_no_complex_or_undefined_number():
    row = json.loads(json.dumps(check([math.inf, 1 + 2j], (1, 2)).to_dict(), allow_nan=False))
    assert (row["computed"], row["verdict"]) == ([None, [1, 2]], "fails")


def test_a_mistyped_study_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'placement'"):
        reproduce("placment")


def test_printed_figures_hold_to_their_last_digit():
    point = printed("roots", "-0.0041+5.855j -100", "-0.0037+5.8273j -99.99", "A slip.")

    def verdict(*computed):
        return judge("study", [point], {"roots": computed})[0].verdict

    assert verdict(-0.00419 + 5.8559j, -99.1) == "matches"
    assert verdict(-0.00379 + 5.82739j, -99.999) == "differs-explained"
    assert verdict(-0.00421 + 5.855j, -100) == "fails"
    assert verdict(-0.0041 + 5.8561j, -100) == "fails"
    assert verdict(-0.0037 + 5.8273j, -99.97) == "fails"
