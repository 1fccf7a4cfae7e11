import numpy as np
import pytest
from optimizer_problems import box, sphere

from dampkit.optimizers import Minimax, Problem, ProblemError, Variable, minimize


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((2, 1), "bounds of K, 2 to 1, are empty"),
        ((0, np.inf), "not finite"),
        ((np.nan, 1), "not finite"),
        ((-1, 1, True), "cross zero"),
        ((0, 1, True, 2), "empty above the floor"),
        ((0, 1, False, None, (0.5, 2)), "typical range"),
    ],
)
def test_unusable_bounds_are_named(arguments, words):
    with pytest.raises(ProblemError, match=words):
        Variable("K", *arguments)


def test_variables_must_exist_and_differ():
    with pytest.raises(ProblemError, match="no variables"):
        Problem([], sphere)
    with pytest.raises(ProblemError, match="2 variables are called x0"):
        Problem(box(1) * 2, sphere)


def test_logarithmic_coordinates_of_either_sign():
    variables = [Variable("a", 0.01, 100, True), Variable("b", -10, 0, True, floor=0.1), *box(1)]
    space = Problem(variables, sphere).space
    assert space.coordinates([np.e, -(np.e**2), -3]) == pytest.approx([1, 2, -3])
    assert space.spread(np.full(3, 0.5)) == pytest.approx([1, -1, 0])
    assert space.values(space.coordinates([1e9, 0, 7])) == pytest.approx([100, -0.1, 5])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "annealing"}, "Choose from: auto, pso, ga, sqp"),
        ({"budget": 0}, "budget is 0"),
        ({"seed": -1}, "seed is -1"),
        ({"population": 2.5}, "population is 2.5"),
        ({"starts": [1.0, 2.0]}, "Start 1 is not 2 finite numbers"),
        ({"starts": [{"x0": 1}]}, "lacks the variable x1"),
        ({"resume": True}, "Name the checkpoint"),
    ],
)
def test_unusable_options_are_named(options, words):
    with pytest.raises(ProblemError, match=words):
        minimize(Problem(box(2), sphere), **options)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (Problem(box(2), np.sum), "whole population"),
        (Problem(box(2), sphere, ["limit"]), "a pair of arrays"),
        (Problem(box(2), sphere, minimax=lambda x: Minimax([1], [[1]])), r"\(1, 1\), not \(1, 2\)"),
    ],
)
def test_answers_of_the_wrong_shape_are_named(problem, words):
    with pytest.raises(ProblemError, match=words):
        minimize(problem)
