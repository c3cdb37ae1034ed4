"""The function that stands for a parton's few parameters at the reference scale.

K parameters, the first K-1 truncated moments and the value at x0, pick one member of a linear
family with K members. A family is an end-point factor times a polynomial, so it can follow any
shape as K grows. The ones here reach a given accuracy in closure tests with the fewest parameters.
"""

from collections.abc import Callable

import numpy as np
import torch
from numpy.polynomial.legendre import legvander
from torch import Tensor

from fitter.card.settings import FitSettings
from fitter.moments.layer import IntegrationLayer

Family = Callable[[Tensor], Tensor]


def _family(
    small_x: float,
    large_x: float,
    variable: Callable[[np.ndarray], np.ndarray],
    count: int,
    x_min: float,
) -> Family:
    start, end = variable(np.array([x_min, 1.0]))

    def members(x: Tensor) -> Tensor:
        at = x.numpy()
        polynomials = legvander(2 * (variable(at) - start) / (end - start) - 1, count - 1)
        return torch.tensor(at**small_x * (1 - at) ** large_x * polynomials.T)

    return members


def families(fit: FitSettings, polarised: bool, x_min: float) -> dict[str, Family]:
    """x f(x) of each member, by parton. The gluon's members are the fit's parameters."""
    singlet, nonsinglet = fit.quark_parameters
    count = fit.gluon_parameters
    if polarised:
        gluon = _family(0.7, 5.0, np.sqrt, count, x_min)
    else:
        # Each power of the variable is one step softer, as evolution makes a gluon.
        large_x = max(6.55 - 0.75 * count, 2.5)
        gluon = _family(-0.2, large_x, lambda x: x**-0.2 * (1 - x) ** 3, count, x_min)
    return {
        "nonsinglet": _family(0.5, 3.5, np.sqrt, nonsinglet, x_min),
        "singlet": _family(0.5 if polarised else 0.0, 3.5, np.sqrt, singlet, x_min),
        "gluon": _dual_to_parameters(gluon, fit, polarised),
    }


def _moment_orders(fit: FitSettings, polarised: bool) -> range:
    lowest = 1 if polarised else 2
    return range(lowest, lowest + max(fit.gluon_parameters - 1, 1))


def gluon_parameter_names(fit: FitSettings, polarised: bool) -> list[str]:
    names = [f"gluon_n{n}" for n in _moment_orders(fit, polarised)] + ["gluon_at_x0"]
    return names[: fit.gluon_parameters]


def _dual_to_parameters(members: Family, fit: FitSettings, polarised: bool) -> Family:
    """The same family, recombined so that its coefficients are the moments and g(x0)."""
    x0, orders = fit.x0, np.array(_moment_orders(fit, polarised))
    layer = IntegrationLayer(lambda x: x ** (orders[:, None] - 2.0), (x0, 1.0), fit.q2)
    at_x0 = members(torch.tensor([x0], dtype=torch.float64)) / x0
    parameters = torch.cat([layer(lambda x, _: members(x)), at_x0], 1)[:, : fit.gluon_parameters]
    recombine = torch.linalg.inv(parameters)
    return lambda x: recombine @ members(x)
