"""Structure functions from partons by flavour, before the electroweak weights.

F = sum_q w_q F_q over the flavours that the boson can strike, with

    F_q = C_ns (q + qbar) + (C_ps Sigma + C_g g) / nf

in F2 and FL, and F_q = C_ns (q - qbar) + C_s V / nf in xF3, where V is the total valence. The
weight w_q depends only on the type of quark, so three sums over flavours suffice for both nucleons:
the channels.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import torch
from torch import Tensor

from evolution.coupling import expansion_parameter
from evolution.flavours import Partons, convolve, evolve, with_flavours
from evolution.fonll import mass_corrections
from evolution.fonll_limit import MassTerms
from evolution.projected import Projection
from evolution.quadrature import Array
from evolution.scale_grid import Region
from evolution.series import (
    FUNCTIONS,
    Coefficients,
    Function,
    born_term,
    flavour_coefficients,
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
        powers = a[:, None] ** torch.arange(1, theory.loops)
        states = _massless_states(massless, powers, partons, shares[:, :nf])
        for heavy in (4, 5) if theory.heavy_quarks == "fonll" else ():
            corrections = mass_corrections(basis, theory, nf, heavy, q2)
            added = _massive_states(corrections, powers, partons, shares, heavy)
            states = {f: states[f] + added[f] for f in FUNCTIONS}
        for function, state in states.items():
            table[function][..., node, :] = state.transpose(0, 1)
    return table, partons


def _massless_states(
    coefficients: dict[Function, Coefficients], powers: Tensor, partons: Partons, shares: Tensor
) -> dict[Function, Tensor]:
    """The states (coupling, channel, batch, component). `powers` holds a, a^2 and so on."""
    plus, minus = _struck(partons, shares)
    singlet_and_gluon, states = partons.singlet_and_gluon(partons.nf), {}
    for function, (nonsinglet, pair) in coefficients.items():
        quarks = minus if function == "xF3" else plus
        states[function] = born_term(function) * quarks
        if nonsinglet:
            states[function] = states[function] + _convolved(nonsinglet, powers, quarks)
        if pair:
            source = partons.minus.sum(1) if function == "xF3" else singlet_and_gluon
            per_flavour = _convolved(pair, powers, source)[:, None]
            states[function] = states[function].addcmul(shares.sum(1)[:, None, None], per_flavour)
    return states


def _massive_states(
    corrections: dict[Function, MassTerms],
    powers: Tensor,
    partons: Partons,
    shares: Tensor,
    heavy: int,
) -> dict[Function, Tensor]:
    """What the mass of flavour number `heavy` adds to those states."""
    lighter, three_loops = min(heavy - 1, partons.nf), powers.shape[1] > 2
    plus, minus = _struck(partons, shares[:, :lighter])
    # The scale logarithms are those of all active flavours. A heavy quark in the singlet is of
    # order a, so it counts only from three loops on.
    sources = partons.nf if three_loops else lighter
    singlet_and_gluon, states = partons.singlet_and_gluon(sources), {}
    for function, (nonsinglet, light_pair, pair) in corrections.items():
        odd = function == "xF3"
        state = _convolved(nonsinglet, powers, minus if odd else plus)
        source = partons.minus.sum(1) if odd else singlet_and_gluon
        if three_loops or not odd:
            per_flavour = _convolved(pair, powers, source)[:, None]
            state = state.addcmul(shares[:, heavy - 1, None, None], per_flavour)
        if three_loops:
            per_flavour = _convolved(light_pair, powers[:, 2:], source)[:, None]
            state = state.addcmul(shares[:, :lighter].sum(1)[:, None, None], per_flavour)
        states[function] = state
    return states


def _struck(partons: Partons, shares: Tensor) -> tuple[Tensor, Tensor]:
    """The channels of q + qbar and of q - qbar, over as many flavours as `shares` has."""
    flavours, size = shares.shape[1], partons.gluon.shape[-1]
    plus, minus = (
        (shares @ quarks[:, :flavours].flatten(2)).unflatten(2, (-1, size))
        for quarks in (partons.plus, partons.minus)
    )
    return plus, minus


def _convolved(terms: Sequence[Array] | Array, powers: Tensor, states: Tensor) -> Tensor:
    return convolve(torch.tensordot(powers, torch.from_numpy(np.asarray(terms)), 1), states)
