"""The partons' truncated moments at the minimum, with errors from the full covariance."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from fitter.fit.problem import Problem

_STEP = 1e-5  # in alpha_s, on which the change of scheme or scale depends


class Reported(NamedTuple):
    """`slopes` are those of alpha_s and each `gluon` entry with respect to the fit's parameters."""

    gluon: list[dict[str, Any]]
    quarks: list[dict[str, Any]]
    slopes: Tensor


def gluon_schemes(polarised: bool) -> tuple[str, ...]:
    return ("msbar",) if polarised else ("msbar", "dis")


def parton_moments(problem: Problem, point: Tensor, covariance: Tensor, refits: Tensor) -> Reported:
    """The gluon's moments in each scheme, and the quarks' in that of the card."""
    theory, fit = problem.prediction.theory, problem.prediction.fit
    gluon, quarks = [], []
    columns = [torch.eye(len(point), 1, dtype=torch.float64)]
    parameters = point[1 : 1 + problem.prediction.size]
    couplings = point[0] + parameters.new_tensor([0, -_STEP, _STEP])
    for scheme in gluon_schemes(theory.polarised):
        matrices = problem.prediction.parton_moments(couplings, scheme)
        for parton, (matrix, below, above) in matrices.items():
            slopes = torch.cat([(parameters @ (above - below) / (2 * _STEP))[None], matrix])
            slopes = torch.nn.functional.pad(slopes, (0, 0, 0, problem.nuisance.shape[1]))
            values = (parameters @ matrix).tolist()
            errors = (slopes * (covariance @ slopes)).sum(0).sqrt().tolist()
            spreads = (refits @ slopes).std(0).tolist()
            entries = [
                {"n": n, "x0": fit.x0, "q2": fit.q2, "scheme": scheme}
                | {"value": value, "error": error, "replica_error": spread}
                for n, value, error, spread in zip(fit.orders, values, errors, spreads, strict=True)
            ]
            if parton == "gluon":
                # Unconstrained: two sigmas reach zero, and are not small beside the quarks either.
                singlet = (parameters @ matrices["singlet"][0]).tolist()
                for entry, value, error, quark in zip(
                    entries, values, errors, singlet, strict=True
                ):
                    gluon.append(
                        entry | {"unconstrained": 2 * error > max(abs(value), abs(quark) / 2)}
                    )
                columns.append(slopes)
            elif scheme == theory.scheme:
                quarks += [{"parton": parton} | entry for entry in entries]
    return Reported(gluon, quarks, torch.cat(columns, 1))
