"""The same line and SSSC as a case of the network engine, set against the phasor level."""

import math

import numpy as np

from ....plant import SSSC, Branch, Bus, Case, Generator, Step, simulate, solve_power_flow
from ....plant.models import InfiniteBus
from ....plant.switching import Change, LinkControl, simulate_converters
from ..checks import Results
from .data import BASE_KV, BASE_MVA, BASE_OHM, Data


def volts_per_index(data: Data) -> float:
    """The converter's voltage at m = 1, in pu."""
    return data.link.voltage_v / math.sqrt(8) / (1e3 * BASE_KV / math.sqrt(3))


def as_case(data: Data, m: float) -> Case:
    """The tie between two infinite buses. A negative m is inductive."""
    tie, link, watts = data.tie, data.link, 1e6 * BASE_MVA
    ends = {1: (tie.sending_kv, tie.sending_deg), 2: (tie.receiving_kv, tie.receiving_deg)}
    converter = SSSC(
        site="1-2",
        vq=m * volts_per_index(data),
        v_max=volts_per_index(data),
        xse=0,
        Hdc=(link.capacitance_f or 1.0) * link.voltage_v**2 / 2 / watts,
        G=link.voltage_v**2 / (link.resistance_ohm or math.inf) / watts,
    )
    return Case(
        base_mva=BASE_MVA,
        frequency_hz=data.frequency_hz,
        buses=tuple(Bus(number=n, kind="slack", va_deg=deg) for n, (_, deg) in ends.items()),
        branches=(Branch(from_bus=1, to_bus=2, r=tie.r_ohm / BASE_OHM, x=tie.x_ohm / BASE_OHM),),
        generators=tuple(
            Generator(bus=n, v_set=kv / BASE_KV, machine=InfiniteBus())
            for n, (kv, _) in ends.items()
        ),
        devices=(converter,),
    )


def against_the_engine(data: Data) -> Results:
    """The gaps in the power delivered, as MW + j Mvar."""
    for m, control in ((0.5, LinkControl(m=0.5)), (-0.5, LinkControl(m=0.5, mode="inductive"))):
        result = simulate_converters(data.system(data.tie.with_(control=control)), 2.0, "phasor")
        delivered = -BASE_MVA * solve_power_flow(as_case(data, m)).power("2-1")
        yield (
            f"Settled gap, {control.mode} (MW + j Mvar)",
            result.lines[0].power_mva[-1] - delivered,
        )

    step = Change(at=1, control=LinkControl(m=0.6))
    tie = data.tie.with_(control=LinkControl(m=0.5), changes=(step,))
    result = simulate_converters(data.system(tie), 3.0, "phasor")
    rise = Step(input="sssc[1-2]", delta=0.1 * volts_per_index(data), at=1)
    engine = simulate(
        as_case(data, 0.5), [rise], 3.0, signals=["power[2-1]", "reactive-power[2-1]"]
    )
    trace = -BASE_MVA * (engine["power[2-1]"] + 1j * engine["reactive-power[2-1]"])
    gap = np.interp(engine.t, result.t, result.lines[0].power_mva) - trace
    yield "Largest gap from 0.1 s after a step of m (MVA)", abs(gap[engine.t > 1.1]).max()
    yield "Settled gap after that step (MW + j Mvar)", gap[-1]
