"""One MPC step against the same problem in cvxpy, and a fresh tuning of the UPFC's PI + lead-lag.

It exits with 1 unless the step is at least ten times faster, the tuning reaches a cost of 0.03
within a minute, and LQG and MPC pass validation on two areas. Each step counts by the quickest of
several replays of one run at tight limits.
"""

import sys
import time

import cvxpy as cp
import numpy as np

from dampkit.design import design_optimal
from dampkit.plant import simulate
from dampkit.studies import compare, load_study

STUDY = load_study("upfc-controllers")
TIGHT_LIMIT, ROUNDS = 0.1, 15


def step_speed_up() -> float:
    """The least of the ratios over a whole run and over its steps that need the solver."""
    common = STUDY.comparison
    [entry] = [contender for contender in common.contenders if contender.name == "mpc"]
    design = design_optimal(
        STUDY.before(),
        "mpc",
        common.actuators,
        scenarios=["nominal"],
        limits=TIGHT_LIMIT,
        track=common.track,
        **entry.options,
    )
    controller, pulse = design.controller, STUDY.disturbances[0]
    read = (*controller.signals, *controller.tracked)
    run = simulate(design.case, pulse.events, pulse.until, common.interval, signals=read)
    measured = np.array([run[name] - run[name][0] for name in read]).T

    formulation, estimator = controller.formulation(), controller.estimator
    A, B, C, D, E = (np.array(getattr(estimator, name)) for name in "ABCDE")
    times, error = np.full((2, len(measured)), np.inf), 0.0
    limited = np.zeros(len(measured), dtype=bool)
    for _ in range(ROUNDS):
        law, z, moves = controller.start(), np.zeros(len(A)), []
        for k, y in enumerate(measured):
            began = time.perf_counter()
            moves.append(law(0.0, y))
            times[0, k] = min(times[0, k], time.perf_counter() - began)
        for k, (y, move) in enumerate(zip(measured, moves, strict=True)):
            state = C @ z + D @ y
            began = time.perf_counter()
            formulation.state.value = state
            formulation.problem.solve(
                cp.OSQP, warm_start=True, eps_abs=1e-6, eps_rel=1e-6, polishing=False
            )
            times[1, k] = min(times[1, k], time.perf_counter() - began)
            plan = formulation.moves.value
            error, limited[k] = (
                max(error, abs(plan[0] - move).max()),
                abs(plan).max() > 0.999 * TIGHT_LIMIT,
            )
            z = A @ z + B @ y + E @ move
    print(f"{plan.size} variables; the moves differ by at most {error:.1e}")
    ratios = []
    for label, chosen in (("all steps", np.ones_like(limited)), ("on a limit", limited)):
        fast, slow = 1e6 * times[:, chosen].mean(axis=1)
        ratios.append(slow / fast)
        print(
            f"{label:10} ({chosen.sum():3}): {fast:5.0f} µs against {slow:5.0f} µs through cvxpy, "
            f"{ratios[-1]:.1f} times faster"
        )
    return min(ratios) if error < 1e-4 else 0.0


def fresh_tuning(seed: int) -> tuple[float, float]:
    """The cost, and the CPU time (s) of the whole comparison that finds it."""
    began = time.process_time()
    result = compare(STUDY.with_(seed=seed), only=["pi-lead-lag"], retune=True)
    cost, spent = result.entries["pi-lead-lag"].cost or np.inf, time.process_time() - began
    print(f"fresh PI + lead-lag, seed {seed}: cost {cost:.4f} in {spent:.1f} s of CPU")
    return cost, spent


def two_areas() -> bool:
    """Whether LQG and MPC, tuned as the built-in study does it, pass from local signals."""
    entries = compare("two-area-controllers", only=["lqg", "mpc"]).entries.values()
    passed = [bool(entry.validation and entry.validation.passed) for entry in entries]
    for entry, passes in zip(entries, passed, strict=True):
        worst = 100 * min(entry.damping.values())
        print(f"two-area, {entry.name}: worst damping {worst:.1f} %, validated: {passes}")
    return all(passed)


if __name__ == "__main__":
    speed_up, (cost, spent) = step_speed_up(), fresh_tuning(0)
    sys.exit(0 if two_areas() and speed_up >= 10 and cost <= 0.03 and spent < 60 else 1)
