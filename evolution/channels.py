"""Structure functions from partons by flavour, before the electroweak weights.

F = sum_q w_q F_q over the flavours that the boson can strike, with

    F_q = C_ns (q + qbar) + (C_ps Sigma + C_g g) / nf

in F2 and FL, and F_q = C_ns (q - qbar) in xF3. The weight w_q depends only on the type of quark,
so three sums over flavours suffice for both nucleons: the channels.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

from evolution.coupling import expansion_parameter
from evolution.flavours import Partons, convolve, evolve, with_flavours
from evolution.fonll import mass_corrections
from evolution.projected import Projection
from evolution.scale_grid import Region
from evolution.series import (
    FUNCTIONS,
    Coefficients,
    Function,
    as_tensors,
    born_term,
    flavour_coefficients,
    power_series,
)
from evolution.theory import Theory

# The share of u, d, s, c and b in each channel.
_CHANNELS = (
    (1, 0, 0, 1, 0),  # up-type quarks of the proton
    (0, 1, 1, 0, 1),  # down-type quarks of the proton
    (1, -1, 0, 0, 0),  # what moves from the first to the second in the neutron
)


def tabulate_channels(
    basis: Projection, theory: Theory, start: Partons, regions: Iterable[Region]
) -> dict[Region, dict[Function, Tensor]]:
    """The states (channel, coupling, batch, node, component), for regions in rising order."""
    tables, reached = {}, start
    for region in regions:
        # Partons that have lost a heavy quark on the way down cannot be taken up again.
        origin = reached if reached.nf >= start.nf else start
        entry = with_flavours(basis, theory, origin, region.nf)
        tables[region], reached = _tabulate_region(basis, theory, entry, region)
    return tables


def _tabulate_region(
    basis: Projection, theory: Theory, entry: Partons, region: Region
) -> tuple[dict[Function, Tensor], Partons]:
    """One region's states, and the partons at its upper end."""
    nf, scales = region.nf, region.q2
    shares = torch.tensor(_CHANNELS, dtype=torch.float64)
    mur2 = torch.from_numpy(theory.renormalisation_factor**2 * scales)
    couplings = expansion_parameter(theory, mur2, nf).unbind(-1)
    evolved = evolve(basis, theory, entry, (theory.factorisation_factor**2 * scales).tolist())
    massless = {f: flavour_coefficients(basis, theory, nf, f) for f in FUNCTIONS}
    shape = (len(_CHANNELS), *entry.gluon.shape[:2], region.count, basis.size)
    table = {f: torch.empty(shape, dtype=torch.float64) for f in FUNCTIONS}
    for node, (q2, a, partons) in enumerate(zip(scales.tolist(), couplings, evolved, strict=True)):
        states = _apply(massless, a, partons, shares[:, :nf], shares[:, :nf].sum(1), born=True)
        for heavy in (4, 5) if theory.heavy_quarks == "fonll" else ():
            corrections = mass_corrections(basis, theory, nf, heavy, q2)
            lighter = shares[:, : min(heavy - 1, nf)]
            added = _apply(corrections, a, partons, lighter, shares[:, heavy - 1], born=False)
            states = {f: states[f] + added[f] for f in FUNCTIONS}
        for function, state in states.items():
            table[function][..., node, :] = state.transpose(0, 1)
    return table, partons


def _apply(
    coefficients: dict[Function, Coefficients],
    a: Tensor,
    partons: Partons,
    incoming: Tensor,
    produced: Tensor,
    born: bool,
) -> dict[Function, Tensor]:
    """`incoming` and `produced` are the channels' shares of the struck quarks of either origin."""
    flavours, size = incoming.shape[1], partons.gluon.shape[-1]
    plus, minus = (
        (incoming @ quarks[:, :flavours].flatten(2)).unflatten(2, (-1, size))
        for quarks in (partons.plus, partons.minus)
    )
    singlet_and_gluon = partons.singlet_and_gluon(flavours)
    unit = torch.eye(size, dtype=torch.float64)
    states = {}
    for function, (nonsinglet, pair) in coefficients.items():
        matrix = power_series(as_tensors(nonsinglet), a, size) + born * born_term(function) * unit
        states[function] = convolve(matrix, minus if function == "xF3" else plus)
        if pair:
            per_flavour = convolve(power_series(as_tensors(pair), a, size), singlet_and_gluon)
            states[function] = states[function].addcmul(
                produced[:, None, None], per_flavour[:, None]
            )
    return states
