"""Partons by flavour, as states of the projected closure, and their evolution."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from evolution.constants import beta_coefficients
from evolution.coupling import expansion_parameter
from evolution.errors import EvolutionError
from evolution.operators import Shape, Shapes
from evolution.projected import Projection
from evolution.series import (
    Sector,
    as_tensors,
    light_singlet_matching,
    matching_matrices,
    splitting_series,
)
from evolution.solvers import runge_kutta
from evolution.theory import Theory

QUARKS = ("u", "d", "s", "c", "b")
_LARGEST_MISFIT = 1e-3  # of a shape on the closure's polynomials, relative to its largest value


class Partons(NamedTuple):
    """The states at mu_F^2 = `q2`.

    `plus` is q + qbar and `minus` is q - qbar, both (coupling, flavour, batch, component) with
    the active `QUARKS` in order. `gluon` is (coupling, batch, component).
    """

    q2: float
    plus: Tensor
    minus: Tensor
    gluon: Tensor

    @property
    def nf(self) -> int:
        return self.plus.shape[1]

    def singlet_and_gluon(self, flavours: int) -> Tensor:
        """The sum of the lightest quarks, and the gluon, as one state of twice the size."""
        return torch.cat([self.plus[:, :flavours].sum(1), self.gluon], -1)


def convolve(matrix: Tensor, states: Tensor) -> Tensor:
    """Apply each coupling's matrix to that coupling's states."""
    return (states.flatten(1, -2) @ matrix.mT).reshape(*states.shape[:-1], -1)


def initial_partons(
    basis: Projection, shapes: Shapes, q2: float, nf: int, couplings: int
) -> tuple[Partons, torch.Size]:
    """The states of these shapes, with their batch flattened, and the shape of that batch."""
    names = ["g", *QUARKS[:nf], *(quark + "bar" for quark in QUARKS[:nf])]
    for name in shapes:
        if name not in names and str(name).removesuffix("bar") in QUARKS:
            raise EvolutionError(
                f"{name!r} is not active at q2_from = {q2:g}, where there are {nf} flavours; "
                "leave it out, or start with more flavours."
            )
        if name not in names:
            raise EvolutionError(f"{name!r} is not a parton; choose from {', '.join(names)}.")
    if not shapes:
        raise EvolutionError(f"there are no partons; give some of {', '.join(names)}.")
    given = {name: _state(basis, name, shape) for name, shape in shapes.items()}
    zero = torch.zeros(basis.size, dtype=torch.float64)
    try:
        states = torch.stack(torch.broadcast_tensors(*(given.get(name, zero) for name in names)))
    except RuntimeError:
        batches = {name: tuple(state.shape[:-1]) for name, state in given.items()}
        raise EvolutionError(f"the batches {batches} do not broadcast; make them equal.") from None
    flat = states.reshape(len(names), -1, basis.size).expand(couplings, -1, -1, -1)
    gluon, quarks, antiquarks = flat[:, 0], flat[:, 1 : nf + 1], flat[:, nf + 1 :]
    return Partons(q2, quarks + antiquarks, quarks - antiquarks, gluon), states.shape[1:-1]


def _state(basis: Projection, name: str, shape: Shape) -> Tensor:
    values = torch.as_tensor(shape(torch.tensor(basis.x))) if callable(shape) else torch.empty(0)
    if values.shape[-1:] != basis.x.shape or values.dtype != torch.float64 or not values.numel():
        raise EvolutionError(
            f"{name!r} must map a tensor x to x f(x) in float64, with x along the last dimension."
        )
    if not bool(values.isfinite().all()):
        raise EvolutionError(f"{name!r} is not finite on {basis.x0:g} <= x < 1; check its formula.")
    state = values @ torch.tensor(basis.sampling).T
    misfit = state @ torch.tensor(basis.interpolation(basis.x)).T - values
    if bool((misfit.abs().amax(-1) > _LARGEST_MISFIT * values.abs().amax(-1)).any()):
        raise EvolutionError(
            f"{name!r} is too rough to be evolved; give a smooth x f(x) that vanishes at x = 1."
        )
    return state


def evolve(
    basis: Projection, theory: Theory, start: Partons, scales: Sequence[float]
) -> Iterator[Partons]:
    """The partons at each mu_F^2 of `scales` in turn, with the flavours of `start`.

    A quark is the mean over flavours plus a nonsinglet. The mean of q + qbar mixes with the
    gluon, and that of q - qbar is the valence over nf (Vogt, hep-ph/0408244, section 2).
    """
    nf, size = start.nf, basis.size
    q2 = start.gluon.new_tensor([start.q2, *scales])
    a = expansion_parameter(theory, theory.mur2_over_muf2 * q2, nf)
    betas = beta_coefficients(nf, theory.loops)

    # The nonsinglets are many, so it is cheaper to evolve the unit matrix in their place.
    unit = torch.eye(size, dtype=torch.float64).expand(len(a), size, size)
    plus, minus = (quarks - quarks.mean(1, keepdim=True) for quarks in (start.plus, start.minus))
    states: dict[Sector, Tensor] = {
        "plus": unit,
        "minus": unit,
        "valence": start.minus.sum(1),
        "singlet": start.singlet_and_gluon(nf),
    }
    p = {s: torch.stack(as_tensors(splitting_series(basis, theory, nf, s))) for s in states}
    for i, scale in enumerate(scales):
        if not torch.allclose(q2[i], q2[i + 1], rtol=1e-13, atol=0):
            states = {s: runge_kutta(p[s], betas, a[:, i], a[:, i + 1], states[s]) for s in states}
        singlet, gluon = states["singlet"][..., :size], states["singlet"][..., size:]
        yield Partons(
            scale,
            convolve(states["plus"].mT, plus) + singlet[:, None] / nf,
            convolve(states["minus"].mT, minus) + states["valence"][:, None] / nf,
            gluon,
        )


def with_flavours(basis: Projection, theory: Theory, partons: Partons, nf: int) -> Partons:
    """Evolve through the thresholds as far as the one beyond which there are `nf` flavours."""
    while partons.nf != nf:
        upward = nf > partons.nf
        (partons,) = evolve(basis, theory, partons, [theory.q2_threshold(partons.nf + upward)])
        partons = _cross_threshold(basis, theory, partons, upward)
    return partons


def _cross_threshold(basis: Projection, theory: Theory, partons: Partons, upward: bool) -> Partons:
    """Make the heavy quark from the light partons, or drop it and undo their matching."""
    q2, plus, minus, gluon = partons
    heavy = partons.nf + upward
    a = expansion_parameter(theory, gluon.new_tensor(theory.mur2_over_muf2 * q2), heavy)
    added = matching_matrices(basis, theory, heavy, a)
    unit = torch.eye(basis.size, dtype=torch.float64)
    on_plus, on_minus = unit + added.light_from_light, unit + added.minus_from_minus
    light = heavy - 1

    def shared(singlet: Tensor, gluon: Tensor) -> Tensor:
        """What each light flavour gains from the singlet and the gluon below the threshold."""
        gain = convolve(added.light_from_quark, singlet) + convolve(added.light_from_gluon, gluon)
        return gain[:, None] / light

    if not upward:
        below = convolve(light_singlet_matching(added).inverse(), partons.singlet_and_gluon(light))
        singlet, gluon = below.chunk(2, -1)
        plus = convolve(on_plus.inverse(), plus[:, :-1] - shared(singlet, gluon))
        return Partons(q2, plus, convolve(on_minus.inverse(), minus[:, :-1]), gluon)
    singlet = plus.sum(1)
    new_plus = convolve(added.heavy_from_quark, singlet) + convolve(added.heavy_from_gluon, gluon)
    new_minus = convolve(added.heavy_from_valence, minus.sum(1))
    return Partons(
        q2,
        torch.cat([convolve(on_plus, plus) + shared(singlet, gluon), new_plus[:, None]], 1),
        torch.cat([convolve(on_minus, minus), new_minus[:, None]], 1),
        gluon + convolve(added.gluon_from_gluon, gluon) + convolve(added.gluon_from_quark, singlet),
    )
