"""The running coupling: the exact solution of its equation, with decoupling at pole masses."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from evolution.constants import ZETA2, ZETA3, beta_coefficients
from evolution.errors import EvolutionError
from evolution.orders import at_loop
from evolution.quadrature import gauss_legendre
from evolution.theory import Theory

Scales = float | Sequence[float] | Tensor

LARGEST_ALPHA_S = 1.0
_RULE = gauss_legendre(0.0, 1.0, 24)


def as_scales(q2: Scales, name: str) -> Tensor:
    """`q2` as a float64 tensor, refusing what cannot be a scale."""
    scales = torch.as_tensor(q2, dtype=torch.float64)
    if scales.numel() == 0 or not 0 < scales.min().item() <= scales.max().item() < math.inf:
        raise EvolutionError(f"{name} = {scales.tolist()}; give positive scales in GeV2.")
    return scales


def running_coupling(theory: Theory, q2: Scales) -> Tensor:
    """alpha_s at `q2` with the flavours active there, of shape `alpha_s.shape + q2.shape`.

    It solves da / dlnQ2 = -(b0 a^2 + b1 a^3 + ...), with as many loops as the order has.

    >>> round(running_coupling(Theory(alpha_s=0.35, q2_ref=2.0), 1e4).item(), 6)
    0.110902
    """
    scales = as_scales(q2, "q2")
    flat = scales.reshape(-1)
    columns = [expansion_parameter(theory, q, theory.active_flavours(q.item())) for q in flat]
    alpha_s = 2 * torch.pi * torch.stack(columns, -1)
    return alpha_s.reshape(alpha_s.shape[:-1] + scales.shape)


def expansion_parameter(theory: Theory, q2: Tensor, nf: int) -> Tensor:
    """a = alpha_s / 2 pi with `nf` flavours, on whichever side of a threshold `q2` lies."""
    a = torch.as_tensor(theory.alpha_s, dtype=torch.float64) / (2 * torch.pi)
    here = torch.tensor(theory.q2_ref, dtype=torch.float64)
    nf_here = theory.reference_flavours or theory.active_flavours(theory.q2_ref)
    # The Les Houches tables match at mu_R^2 = k m^2, where k = mu_R^2 / mu_F^2 (hep-ph/0408244).
    k = theory.mur2_over_muf2 if theory.coupling_matching == "les_houches" else 1.0
    while nf_here != nf:
        upward = nf > nf_here
        threshold = here.new_tensor(k * theory.q2_threshold(nf_here + upward))
        a = _run(a, here, threshold, beta_coefficients(nf_here, theory.loops))
        decoupling = decoupling_terms(theory.loops, nf_here + upward - 1, math.log(k))
        a = (_add_flavour if upward else _remove_flavour)(a, decoupling)
        here, nf_here = threshold, nf_here + (1 if upward else -1)
    a = a.reshape(a.shape + (1,) * q2.ndim)
    return _run(a, here, q2, beta_coefficients(nf, theory.loops))


def decoupling_terms(loops: int, light: int, log: float) -> dict[int, float]:
    """The d_k of a(`light` + 1) = a (1 + sum_k d_k a^k) at ln(mu_R^2 / m^2) = `log`.

    m is the pole mass. Chetyrkin, Kniehl and Steinhauser, hep-ph/9706430.
    """
    three_loop = (  # in powers of alpha_s / pi, as printed
        (58933 / 124416 + 2 / 3 * ZETA2 * (1 + math.log(2) / 3) + 80507 / 27648 * ZETA3)
        + (8941 / 1728 * log + 511 / 576 * log**2 + log**3 / 216)
        - light * (2479 / 31104 + ZETA2 / 9 + 409 / 1728 * log)
    )
    terms = (log / 3, 7 / 6 + 19 / 6 * log + log**2 / 9, 8 * three_loop)
    return {k: at_loop(terms, k, "matching of the coupling") for k in range(1, loops)}


def _add_flavour(a: Tensor, decoupling: dict[int, float]) -> Tensor:
    return a * (1 + sum(d * a**k for k, d in decoupling.items()))


def _remove_flavour(a_above: Tensor, decoupling: dict[int, float]) -> Tensor:
    """The exact inverse of `_add_flavour`, so that a round trip returns the reference value."""
    a = a_above
    for _ in range(5):
        slope = 1 + sum((k + 1) * d * a**k for k, d in decoupling.items())
        a = a - (_add_flavour(a, decoupling) - a_above) / slope
    return a


def _run(a: Tensor, q2_from: Tensor, q2_to: Tensor, betas: tuple[float, ...]) -> Tensor:
    """Solve ln(q2_to / q2_from) = integral of dw / beta(w) for w = 1/a by Newton's method."""
    nodes, weights = map(torch.from_numpy, _RULE)
    start, wanted = 1 / a, torch.log(q2_to / q2_from)
    coefficients, powers = a.new_tensor(betas), -torch.arange(len(betas))

    def speed(w: Tensor) -> Tensor:
        """dw / dln Q2 = b0 + b1 / w + ..."""
        return w[..., None] ** powers @ coefficients

    def elapsed(w: Tensor | float) -> Tensor:
        span = torch.log(w / start)
        path = start[..., None] * torch.exp(span[..., None] * nodes)
        return span * ((path / speed(path)) @ weights)

    lowest = 2 * math.pi / LARGEST_ALPHA_S
    if (wanted < elapsed(lowest)).any():
        raise EvolutionError(
            f"the coupling nears its Landau pole (alpha_s > {LARGEST_ALPHA_S:g}) at "
            f"Q2 = {q2_to.min().item():.3g} GeV2; use higher scales or a smaller alpha_s."
        )
    w = (start + speed(start) * wanted).clip(min=lowest)
    for _ in range(5):
        step = (wanted - elapsed(w)) * speed(w)
        w = w + step
        if step.abs().max() < 1e-10:  # which is also the error of the derivatives
            break
    return 1 / w
