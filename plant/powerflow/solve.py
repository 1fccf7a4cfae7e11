"""Newton's method for the power flow."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..case import Case
from ..errors import NumericalError
from ..network import Network
from .solution import PowerFlow


def solve_power_flow(case: Case) -> PowerFlow:
    """Solve the steady state."""
    network, at = Network(case), case.sites.positions
    Y = network.admittance()
    vm = np.array([bus.vm for bus in case.buses])
    va = np.radians([bus.va_deg for bus in case.buses])
    stored = np.array([complex(g.p_mw, g.q_mvar) for g in case.generators]) / case.base_mva
    where = np.array([at[g.bus] for g in case.generators])
    base = np.array([g.base_mva or case.base_mva for g in case.generators])
    supply, demand = np.zeros((2, network.size), dtype=complex)
    np.add.at(supply, where, stored)
    for load in case.loads:
        demand[at[load.bus]] += complex(load.p_mw, load.q_mvar) / case.base_mva
    held = np.zeros(network.size, dtype=bool)
    for unit in case.generators:
        if case.buses[at[unit.bus]].kind != "pq":
            held[at[unit.bus]], vm[at[unit.bus]] = True, unit.v_set
    free, pq = np.array([bus.kind != "slack" for bus in case.buses]), ~held
    for iteration in range(30):  # noqa: B007
        v = vm * np.exp(1j * va)
        mismatch = v * np.conj(Y @ v) + demand - supply
        residual = np.concatenate([mismatch.real[free], mismatch.imag[pq]])
        if abs(residual).max() < 1e-11:
            break
        V, current = sparse.diags_array(v), sparse.diags_array(Y @ v)
        by_angle = (1j * V @ (current - Y @ V).conj()).tocsr()
        by_size = ((V @ (Y @ V).conj() + current.conj() @ V) @ sparse.diags_array(1 / vm)).tocsr()
        blocks = [
            [by_angle[free][:, free].real, by_size[free][:, pq].real],
            [by_angle[pq][:, free].imag, by_size[pq][:, pq].imag],
        ]
        step = spsolve(sparse.block_array(blocks, format="csc"), residual)
        va[free] -= step[: free.sum()]
        vm[pq] -= step[free.sum() :]
    else:
        raise NumericalError("The power flow has no solution.")
    generation = stored + mismatch[where] * base / np.bincount(where, base)[where]
    drops = np.zeros(len(case.branches), dtype=complex)
    return PowerFlow(case, network, v, generation, demand, drops, {}, iteration, ())
