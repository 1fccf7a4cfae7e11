"""The compiled time loop: Runge-Kutta 4 around the model kernels and a sparse network solve.

Load it with `program.time_loop`. It imports nothing from dampkit, because it is compiled from a
copy in the cache folder, and it allocates nothing, so that it needs no reference counting.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import from_dtype, njit, types
from numba.extending import intrinsic

RUNNING, LOST, NO_SOLUTION = 0, 1, 2
LOOP_TOLERANCE = 1e-9
# Runge-Kutta 4 is stable up to a step of about 2.7 over the largest eigenvalue.
STABLE_REACH = 2.0
MOST_HALVINGS = 10
SAME_TIME = 1e-9

CLOCK = np.dtype(
    [
        ("time", "f8"),
        ("step", "f8"),
        ("tolerance", "f8"),
        ("lost_at", "f8"),
        ("status", "i8"),
        ("halvings", "i8"),
        ("next_sample", "i8"),
        ("steps", "i8"),
        ("anchored", "i8"),
        ("stop_when_lost", "i8"),
    ]
)
_Floats, _Matrix, _Complexes = types.f8[::1], types.f8[:, ::1], types.c16[::1]
_Integers, _Table, _Cube = types.i8[::1], types.i8[:, ::1], types.f8[:, :, ::1]


class Program(NamedTuple):
    """See `program.Program`. The first five are scratch, for the run that is being advanced."""

    work: Any
    stages: Any
    iterates: Any
    inverse: Any
    matrix: Any
    prepare: Any
    before: Any
    loop: Any
    after: Any
    report: Any
    update: Any
    rows: Any
    tears: Any
    recorded: Any
    rotors: Any
    rest: Any
    first_guess: int
    first_rate: int


class Factors(NamedTuple):
    """See `topology.factorise`. `current` is scratch."""

    current: Any
    fixed: Any
    sources: Any
    gains: Any
    eliminations: Any
    multipliers: Any
    voltages: Any
    scales: Any


_PROGRAM = types.NamedTuple(
    [_Floats, *[_Matrix] * 4, *[_Table] * 6, *[_Integers] * 3, _Table, _Floats, types.i8, types.i8],
    Program,
)
_FACTORS = types.NamedTuple(
    [_Complexes, _Complexes, _Table, _Complexes, _Table, _Complexes, _Integers, _Complexes], Factors
)
_CLOCK = from_dtype(CLOCK)[::1]
_OPTIONS = {"_nrt": False, "error_model": "numpy", "nogil": True, "fastmath": {"contract"}}
_helper = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)
_inlined = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)
# Numba optimises a function again in every caller, so those with few callers are merged first.
_merged = njit(inline="always", **_OPTIONS)
_u = np.uint64  # An unsigned index spares the test for a negative one.


@intrinsic
def _call(_: Any, address: Any, work: Any, rows: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = ir.IntType(64)
        kernel = builder.inttoptr(values[0], ir.FunctionType(word, [word] * 3).as_pointer())
        return builder.call(kernel, values[1:])

    return types.i8(types.i8, types.u8, types.u8, types.i8), generate


@_inlined
def _solve_network(work: Any, first: int, net: Any) -> None:
    current = net.current
    for k in range(len(current)):
        current[k] = net.fixed[k]
    for k in range(len(net.gains)):
        source = complex(work[_u(net.sources[k, 1])], work[_u(net.sources[k, 2])])
        current[_u(net.sources[k, 0])] += net.gains[k] * source
    for k in range(len(net.multipliers)):
        known = current[_u(net.eliminations[k, 1])]
        current[_u(net.eliminations[k, 0])] -= net.multipliers[k] * known
    for k in range(len(current)):
        voltage, slot = current[k] * net.scales[k], first + 2 * net.voltages[k]
        work[_u(slot)], work[_u(slot + 1)] = voltage.real, voltage.imag


@_inlined
def _run(calls: Any, p: Any, net: Any) -> int:
    changed = 0
    for k in range(len(calls)):
        if calls[k, 0] == 0:
            _solve_network(p.work, len(p.rest), net)
        else:
            rows = p.rows.ctypes.data + _u(8 * calls[k, 1])
            changed |= _call(calls[k, 0], p.work.ctypes.data, rows, calls[k, 2])
    return changed


@_helper
def _run_seldom(calls: Any, p: Any, net: Any) -> int:
    return _run(calls, p, net)


@_inlined
def _mismatch(p: Any, net: Any, residual: Any) -> float:
    """Run the loop from the guesses, and give the size of what is left at the tears."""
    _run(p.loop, p, net)
    total = 0.0
    for k in range(len(p.tears)):
        residual[k] = p.work[_u(p.tears[k])] - p.work[_u(p.first_guess + k)]
        total += residual[k] * residual[k]
    return math.sqrt(total) if total < math.inf else math.inf


@_helper
def _trial(p: Any, net: Any, origin: Any, direction: Any, length: float, residual: Any) -> float:
    for k in range(len(p.tears)):
        p.work[p.first_guess + k] = origin[k] + length * direction[k]
    return _mismatch(p, net, residual)


@_inlined
def _correction(inverse: Any, residual: Any, step: Any) -> None:
    """The inverse is stored transposed, which lets these loops vectorise."""
    for i in range(len(step)):
        step[i] = 0.0
    for j in range(len(step)):
        for i in range(len(step)):
            step[i] += inverse[j, i] * residual[j]


@_helper
def _invert(matrix: Any, inverse: Any) -> None:
    size = len(matrix)
    for i in range(size):
        for j in range(size):
            inverse[i, j] = 1.0 if i == j else 0.0
    for k in range(size):
        best = k
        for i in range(k, size):
            best = i if abs(matrix[i, k]) > abs(matrix[best, k]) else best
        pivot = matrix[best, k] if matrix[best, k] != 0 else 1.0
        for j in range(size):
            matrix[best, j], matrix[k, j] = matrix[k, j], matrix[best, j] / pivot
            inverse[best, j], inverse[k, j] = inverse[k, j], inverse[best, j] / pivot
        for i in range(size):
            factor = matrix[i, k] if i != k else 0.0
            for j in range(size):
                matrix[i, j] -= factor * matrix[k, j]
                inverse[i, j] -= factor * inverse[k, j]


@_merged
def _rescue(p: Any, net: Any) -> bool:
    """Damped Newton from the last good guess; relaxed iteration carries it past a fold."""
    residual, probe, step, origin = p.iterates[0], p.iterates[1], p.iterates[2], p.iterates[4]
    m = len(p.tears)
    for k in range(m):
        step[k] = 0.0
    for attempt in range(4):
        size = _trial(p, net, origin, step, 0.0, residual)
        for _ in range(100 * attempt):
            size = _trial(p, net, origin, residual, 0.8 / attempt, residual)
            for k in range(m):
                origin[k] = p.work[p.first_guess + k]
            if size < LOOP_TOLERANCE:
                return True
        for _ in range(20 if len(p.inverse) else 0):
            for j in range(m):
                origin[j] += 1e-7
                _trial(p, net, origin, step, 0.0, probe)
                origin[j] -= 1e-7
                for i in range(m):
                    p.matrix[j, i] = (residual[i] - probe[i]) / 1e-7
            _invert(p.matrix, p.inverse)
            _correction(p.inverse, residual, step)
            length, reached = 2.0, math.inf
            while length > 1e-3 and not (reached < size or reached < LOOP_TOLERANCE):
                length /= 2
                reached = _trial(p, net, origin, step, length, residual)
            if reached < LOOP_TOLERANCE:
                return True
            if not reached < size:
                break
            size = reached
            for k in range(m):
                origin[k] += length * step[k]
    return False


@_helper
def _close_loops(p: Any, net: Any) -> bool:
    """Broyden's method. The inverse Jacobian is kept from one call to the next."""
    residual, last, step, origin = p.iterates[0], p.iterates[1], p.iterates[2], p.iterates[4]
    m, dense, previous = len(p.tears), len(p.inverse) > 0, math.inf
    for k in range(m):
        origin[k] = p.work[p.first_guess + k]
    for iteration in range(12 if dense else 200):
        size = _mismatch(p, net, residual)
        if size < LOOP_TOLERANCE:
            return True
        if not size < 2 * previous:
            break
        previous, stretch = size, 1.0
        if dense:
            _correction(p.inverse, residual, step)
        if dense and iteration > 0:
            norm = along = 0.0
            for j in range(m):
                norm += (last[j] - residual[j]) ** 2
                along += (last[j] - residual[j]) * residual[j]
            for j in range(m):
                weight = (last[j] - residual[j]) / norm
                for i in range(m):
                    p.inverse[j, i] += weight * step[i]
            stretch += along / norm
        for k in range(m):
            last[k] = residual[k]
            p.work[p.first_guess + k] += stretch * step[k] if dense else residual[k]
    return _rescue(p, net)


@_merged
def _evaluate(p: Any, net: Any) -> bool:
    """All that the rates need, and the rates, from the states in `work`."""
    _run(p.before, p, net)
    solved = len(p.tears) == 0 or _close_loops(p, net)
    _run(p.after, p, net)
    return solved


@_helper
def _evaluate_seldom(p: Any, net: Any) -> bool:
    return _evaluate(p, net)


@_merged
def _largest_eigenvalue(p: Any, net: Any) -> float:
    """The spectral radius at rest (1/s), by power iteration on differences of the rates."""
    n, work, start, rates, direction = len(p.rest), p.work, p.stages[0], p.stages[1], p.stages[2]
    for i in range(n):
        start[i], rates[i], direction[i] = (
            work[i],
            work[p.first_rate + i],
            math.sin(7.3 * i * i + 1),
        )
    growth = 0.0
    for iteration in range(36):
        for i in range(n):
            work[i] = start[i] + 1e-6 * direction[i]
        _evaluate_seldom(p, net)
        size = 1e-300
        for i in range(n):
            direction[i] = (work[p.first_rate + i] - rates[i]) / 1e-6
            size = max(size, abs(direction[i]))
        for i in range(n):
            direction[i] /= size
        growth += math.log(size) / 24 if iteration >= 12 else 0.0
    for i in range(n):
        work[i] = start[i]
    return math.exp(growth)


@_merged
def _runge_kutta(p: Any, net: Any, h: float) -> float:
    """Step from `stages[0]` with rates `stages[1]`; give the local error, relative to 1 + |x|."""
    n, work, first = len(p.rest), p.work, p.first_rate
    start, slope, total, last = p.stages[0], p.stages[1], p.stages[2], p.stages[3]
    for i in range(n):
        last[i], total[i] = slope[i], 0.0
    for stage in range(4):
        weight, reach = (1.0 if stage % 3 == 0 else 2.0), (h / 2 if stage < 2 else h)
        if stage > 0:
            for i in range(n):
                last[i] = work[_u(first + i)]
        for i in range(n):
            total[i] += weight * last[i]
        for i in range(n):
            work[i] = start[i] + (h / 6 * total[i] if stage == 3 else reach * last[i])
        if not _evaluate(p, net):
            return math.inf
    worst = check = 0.0
    for i in range(n):
        error = abs(last[i] - work[_u(first + i)]) / (1 + abs(work[i]))
        worst, check = max(worst, error), check + error
    return worst * h / 6 if check < math.inf else math.inf


@_inlined
def _record(p: Any, net: Any, clock: Any, samples: Any) -> None:
    _run(p.report, p, net)
    for k in range(len(p.recorded)):
        samples[_u(clock.next_sample), k] = p.work[_u(p.recorded[k])]
    clock.next_sample += 1


@_merged
def _record_within(p: Any, net: Any, clock: Any, h: float, times: Any, samples: Any) -> None:
    """Samples inside the step just taken, from the cubic through its ends."""
    n, work = len(p.rest), p.work
    start, slope, end, end_slope = p.stages[0], p.stages[1], p.stages[4], p.stages[5]
    for i in range(n):
        end[i], end_slope[i] = work[i], work[p.first_rate + i]
    while clock.next_sample < len(times) and times[clock.next_sample] < clock.time - SAME_TIME:
        s = 1 - (clock.time - times[clock.next_sample]) / h
        for i in range(n):
            change = end[i] - start[i]
            bend = (1 - 2 * s) * change + (s - 1) * h * slope[i] + s * h * end_slope[i]
            work[i] = start[i] + s * change + s * (s - 1) * bend
        _evaluate_seldom(p, net)
        _record(p, net, clock, samples)
    for i in range(n):
        work[i] = end[i]
    _evaluate_seldom(p, net)


@_inlined
def _out_of_step(p: Any, anchored: int) -> bool:
    """Whether two machines have moved half a turn apart from where they started."""
    low, high = (0.0, 0.0) if anchored else (math.inf, -math.inf)
    for k in range(len(p.rotors)):
        if p.work[_u(p.rotors[k, 1])] != 0:
            moved = p.work[_u(p.rotors[k, 0])] - p.rest[_u(p.rotors[k, 0])]
            low, high = min(low, moved), max(high, moved)
    return high - low > math.pi


@_merged
def _begin(p: Any, net: Any, clock: Any, times: Any, samples: Any) -> int:
    """Record the state at rest, and divide the step until the fastest mode is integrated stably."""
    _run_seldom(p.prepare, p, net)
    if not _evaluate_seldom(p, net):
        return NO_SOLUTION
    _record(p, net, clock, samples)
    pieces = clock.step * _largest_eigenvalue(p, net) / STABLE_REACH
    if not pieces < 1e5:
        return NO_SOLUTION
    clock.step /= max(1, math.ceil(pieces))
    return RUNNING


@_merged
def _advance(p: Any, net: Any, clock: Any, times: Any, samples: Any, until: float) -> int:
    """Integrate to `until`, halving the step wherever the local error is too large."""
    n, work, guesses = len(p.rest), p.work, p.iterates[3]
    work[p.first_rate + n] = 0.0
    if not _evaluate_seldom(p, net):
        return NO_SOLUTION
    while until - clock.time > SAME_TIME:
        if _run(p.update, p, net) and not _evaluate_seldom(p, net):
            return NO_SOLUTION
        for i in range(n):
            p.stages[0, i], p.stages[1, i] = work[i], work[_u(p.first_rate + i)]
        for k in range(len(guesses)):
            guesses[k] = work[p.first_guess + k]
        while True:
            left = math.ceil((until - clock.time) * (1 << clock.halvings) / clock.step - 1e-6)
            h = (until - clock.time) / max(left, 1)
            error = _runge_kutta(p, net, h) / clock.tolerance
            if error <= 1 or (clock.halvings == MOST_HALVINGS and error < 1e4):
                break
            if clock.halvings == MOST_HALVINGS:
                return NO_SOLUTION
            clock.halvings += 1
            for k in range(len(guesses)):
                work[p.first_guess + k] = guesses[k]
        clock.time = clock.time + h if left > 1 else until
        clock.steps += 1
        work[p.first_rate + n] = h
        if clock.halvings > 0 and error < 1 / 16 and left % 2 == 1:
            clock.halvings -= 1
        if clock.next_sample < len(times) and times[clock.next_sample] < clock.time - SAME_TIME:
            _record_within(p, net, clock, h, times, samples)
        if clock.next_sample < len(times) and times[clock.next_sample] < clock.time + SAME_TIME:
            _record(p, net, clock, samples)
        if clock.lost_at < 0 and _out_of_step(p, clock.anchored):
            clock.lost_at = clock.time
            if clock.stop_when_lost:
                return LOST
    # Leave every signal current for a sampled controller, and the last step counted by the timers.
    _run_seldom(p.report, p, net)
    if work[p.first_rate + n] > 0:
        _run_seldom(p.update, p, net)
    return RUNNING


@_helper
def _copy(work: Any, inverse: Any, to_work: Any, to_inverse: Any) -> None:
    for i in range(len(work)):
        to_work[i] = work[i]
    for i in range(len(inverse)):
        for j in range(len(inverse)):
            to_inverse[i, j] = inverse[i, j]


@njit(
    types.void(_PROGRAM, _FACTORS, _CLOCK, _Matrix, _Cube, _Floats, _Cube, types.f8),
    cache=True,
    **_OPTIONS,
)
def proceed(
    p: Any, net: Any, clocks: Any, works: Any, inverses: Any, times: Any, samples: Any, until: float
) -> None:
    """Take every run to `until`, or with zero begin them. One call spares threads the GIL."""
    for k in range(len(clocks)):
        clock = clocks[k]
        if clock.status == RUNNING:
            _copy(works[k], inverses[k], p.work, p.inverse)
            if until > 0:
                clock.status = _advance(p, net, clock, times, samples[k], until)
            else:
                clock.status = _begin(p, net, clock, times, samples[k])
            _copy(p.work, p.inverse, works[k], inverses[k])
