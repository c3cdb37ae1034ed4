"""The evolved partons themselves, flavour by flavour."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from evolution.closures import X0_RANGE
from evolution.errors import EvolutionError
from evolution.flavours import QUARKS, Partons, evolve, initial_partons, with_flavours
from evolution.operators import Shapes, initial_scale
from evolution.structure_table import Points, as_array, basis_from, within
from evolution.theory import Theory


def evolve_partons(
    partons: Shapes, x: Points, q2: Points, *, q2_from: float, theory: Theory
) -> dict[str, Tensor]:
    """x f(x) by flavour, at every mu_F^2 of `q2` and every `x`.

    `partons` is as for `StructureFunctionTable`. Each tensor has the shape (alpha_s..., batch...,
    q2, x). A quark that is not active is zero.

    >>> gluon = {"g": lambda x: 2 * (1 - x) ** 5}
    >>> evolve_partons(gluon, [0.1, 0.3], [10.0], q2_from=2.0, theory=Theory())["g"].shape
    torch.Size([1, 2])
    """
    places, scales = within("x", as_array("x", x), X0_RANGE[0], 1.0), as_array("q2", q2)
    if places.ndim > 1 or scales.ndim > 1 or scales.min() <= 0:
        raise EvolutionError("give a list of x, and a list of positive scales q2 in GeV2.")
    alpha_s = torch.as_tensor(theory.alpha_s, dtype=torch.float64)
    theory, q2_from = replace(theory, alpha_s=alpha_s.reshape(-1)), initial_scale(q2_from)
    basis = basis_from(min(float(places.min()), X0_RANGE[1]))
    nf = theory.active_flavours(q2_from)
    start, batch = initial_partons(basis, partons, q2_from, nf, alpha_s.numel())
    reached, found, to_x = start, {}, torch.tensor(basis.interpolation(places)).T
    rising = np.unique(scales)
    flavours = np.array([theory.active_flavours(scale) for scale in rising.tolist()])
    for nf in np.unique(flavours).tolist():
        # Partons that have lost a heavy quark on the way down cannot be taken up again.
        entry = with_flavours(basis, theory, reached if reached.nf >= start.nf else start, nf)
        for reached in evolve(basis, theory, entry, rising[flavours == nf].tolist()):
            found[reached.q2] = _by_flavour(reached) @ to_x
    values = torch.stack([found[scale] for scale in scales.tolist()], -2)
    names = ["g", *QUARKS, *(quark + "bar" for quark in QUARKS)]
    shape = (*alpha_s.shape, *batch, len(scales), len(places))
    return {name: values[:, k].reshape(shape) for k, name in enumerate(names)}


def _by_flavour(partons: Partons) -> Tensor:
    """(coupling, flavour, batch, component): the gluon, the quarks and the antiquarks."""
    absent = (0, 0, 0, 0, 0, len(QUARKS) - partons.nf)
    plus, minus = (torch.nn.functional.pad(part, absent) for part in (partons.plus, partons.minus))
    return torch.cat([partons.gluon[:, None], (plus + minus) / 2, (plus - minus) / 2], 1)
