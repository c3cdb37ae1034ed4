"""Valence quarks, the sea and the gluon, with three flavours just below the charm mass."""

import copy
from dataclasses import replace

import numpy as np
import torch
from numpy.polynomial.chebyshev import chebvander
from torch import Tensor

from fitter.base.caching import cached_property, few_latest
from fitter.base.errors import InputError
from fitter.card.settings import with_defaults
from fitter.model.base import Bounds, Constraint, Domain, InAlphaS, Model, Shapes
from fitter.model.coupling_range import coupling_range
from fitter.model.gluon_bounds import falling_gluon
from fitter.model.own_functions import Family
from fitter.model.partons.base import Partons
from fitter.moments.layer import IntegrationLayer

BELOW_CHARM = 0.01  # GeV
_LOWEST_ALPHA_S = 0.09
_MOST_NAMED = 3  # more moments of one gluon are too nearly the same quantity
# (a, b, p) of x f = x^a (1-x)^b times a polynomial in x^p.
_VALENCE, _SEA, _GLUON = (0.5, 3.0, 0.5), (-0.15, 6.0, 0.25), (-0.15, 4.0, 0.25)
# Several times any coefficient of a real quark. It matters only if no data fix one.
_QUARK_PRIOR = 10.0
_SEA_PRIOR_POINTS = 11
_SEA_PRIOR_RANGE = (1e-4, 0.7)
_SUM_RULE_NEEDS_X = 1e-3


def typical_sea(x: Tensor) -> Tensor:
    """x ubar near 2.25 GeV2, as global fits roughly find it."""
    return 0.12 * x**-0.17 * (1 - x) ** 6.5


def _family(exponents: tuple[float, float, float], count: int) -> Family:
    small_x, large_x, power = exponents

    def members(x: Tensor) -> Tensor:
        polynomials = chebvander(2 * x.numpy() ** power - 1, count - 1)
        return x**small_x * (1 - x) ** large_x * torch.tensor(polynomials.T)

    return members


class FlavourModel(Model):
    """ubar = dbar is the sea, and s = sbar a fraction of it, plus a free size and tilt.

    The gluon's first parameters are its reported truncated moments.
    """

    tabled: "FlavourModel"
    table_nodes, scan_points = 11, 51

    def __init__(self, partons: Partons, domain: Domain) -> None:
        super().__init__(partons, domain)
        theory, fit, own = self.theory, self.fit, partons.own_gluon
        self.q2, self.named_q2 = (theory.m_charm - BELOW_CHARM) ** 2, fit.q2
        self.range = coupling_range(partons, domain.q2_min, self.q2, _LOWEST_ALPHA_S)
        for name, exponents, count in (
            ("up_valence", _VALENCE, fit.valence_parameters),
            ("down_valence", _VALENCE, fit.valence_parameters),
            ("sea", _SEA, fit.sea_parameters),
        ):
            self._add_family(name, _family(exponents, count))
        gluon = own.family(domain.x_min) if own else _family(_GLUON, fit.gluon_parameters)
        self._add_family("gluon", gluon)
        tilted = _family((0.0, 0.0, _SEA[2]), 2)
        self._add_family("strange", lambda x: typical_sea(x) * tilted(x))
        self._named_orders = fit.orders[
            : min(_MOST_NAMED, own.terms if own else fit.gluon_parameters)
        ]
        self.gluon_names = [f"gluon_n{n}" for n in self._named_orders]

    def assuming(self, partons: Partons) -> "FlavourModel":
        """A model with the same tables, and with the priors and bounds of these `partons`."""
        model = copy.copy(self)
        model.partons, model.theory, model.fit = partons, partons.theory, partons.fit
        model.constraints = (model._strange_prior(), model._sea_prior(), *model._wide_priors())
        if partons.fit.momentum_sum:
            model.constraints += (model._sum_rule(),)
        model.bounds = self._falling if partons.fit.gluon_shape == "falling" else None
        return model

    @cached_property
    def _falling(self) -> Bounds:
        return falling_gluon(self)

    def flavours(self) -> Shapes:
        sea = self._mixture(sea=1.0)
        strange = self._mixture(sea=self.fit.strange_fraction, strange=1.0)
        up, down = (self._mixture(sea=1.0, **{f"{q}_valence": 1.0}) for q in ("up", "down"))
        quarks = {"u": up, "ubar": sea, "d": down, "dbar": sea, "s": strange, "sbar": strange}
        return quarks | {"g": self._mixture(gluon=1.0)}

    def combinations(self) -> Shapes:
        sea = 4 + 2 * self.fit.strange_fraction
        return {
            "nonsinglet": self._mixture(up_valence=1 / 6, down_valence=-1 / 6),
            "singlet": self._mixture(up_valence=1.0, down_valence=1.0, sea=sea, strange=2.0),
            "gluon": self._mixture(gluon=1.0),
        }

    def coefficients(self, alpha_s: Tensor) -> Tensor:
        return self.tabled._coefficients(alpha_s)

    @cached_property
    def _coefficients(self) -> InAlphaS:
        """The named moments are m = G g + Q q, for the gluon's coefficients g and the others q.

        So g = G^+ (m - Q q) + N r, with the pseudo-inverse G^+. The remaining parameters r span
        the gluons that do not change m: G N = 0.
        """
        gluon, count = self.columns["gluon"], len(self._named_orders)
        named = slice(gluon.start, gluon.start + count)

        def at(alpha_s: Tensor) -> Tensor:
            fit = self.fit
            moments = self.evolved_moments(alpha_s, "msbar", self._named_orders, fit.x0, fit.q2)
            of_all = moments["gluon"].mT
            of_gluon = of_all[..., gluon]
            inverse = torch.linalg.pinv(of_gluon)
            unseen = torch.linalg.svd(of_gluon.mean(0)).Vh[count:].T
            matrix = torch.eye(self.size, dtype=torch.float64).repeat(len(alpha_s), 1, 1)
            matrix[:, gluon] = -inverse @ of_all
            matrix[:, gluon, named] = inverse
            matrix[:, gluon, named.stop : gluon.stop] = unseen - inverse @ of_gluon @ unseen
            return matrix

        return self.tabulated(at)

    def _own_rows(self, *names: str) -> Tensor:
        identity = torch.eye(self.size, dtype=torch.float64)
        return torch.cat([identity[self.columns[name]] for name in names])

    def _strange_prior(self) -> Constraint:
        labels = ("excess of s over its share, in typical seas", "tilt of that excess in x")
        rows = self._own_rows("strange")
        return Constraint("strange quark", labels, rows, 0.0, self.fit.strange_error)

    def _wide_priors(self) -> tuple[Constraint, ...]:
        quarks = self._own_rows("up_valence", "down_valence", "sea")
        return (
            Constraint("quarks", (), quarks, 0.0, _QUARK_PRIOR),
            Constraint("gluon", (), self._own_rows("gluon"), 0.0, self.fit.gluon_prior),
        )

    def _sea_prior(self) -> Constraint:
        """Photon exchange cannot tell sea from valence, which would leave s free."""
        low, high = (end ** _SEA[2] for end in _SEA_PRIOR_RANGE)
        x = torch.tensor(np.linspace(low, high, _SEA_PRIOR_POINTS) ** (1 / _SEA[2]))
        labels = tuple(f"ubar over its typical value, x = {value:.2g}" for value in x.tolist())
        rows = (self._mixture(sea=1.0)(x) / typical_sea(x)).T
        return Constraint("sea", labels, rows, 1.0, self.fit.sea_error)

    def _all_partons(self, x: Tensor) -> Tensor:
        shapes = self.combinations()
        return shapes["singlet"](x) + shapes["gluon"](x)

    def momentum(self) -> Tensor:
        layer = IntegrationLayer(lambda x: np.ones((1, len(x))), (self.domain.x_min, 1.0), self.q2)
        return layer(lambda x, _: self._all_partons(x))[:, 0]

    def _sum_rule(self) -> Constraint:
        """Below the data, x f is continued as the families' power, with an error as large."""
        x_min, exponent = self.domain.x_min, 1 + _GLUON[0]
        if x_min > _SUM_RULE_NEEDS_X:
            raise InputError(
                f"fit.momentum_sum: the data end at x = {x_min:.2g}, and too much momentum lies "
                f"below; add data that reach {_SUM_RULE_NEEDS_X:g}, or switch it off."
            )
        at_end = self._all_partons(torch.tensor([x_min], dtype=torch.float64))[:, 0]
        row = self.momentum() + x_min / exponent * at_end
        width = 0.001 + 3 * x_min**exponent
        return Constraint("momentum sum", ("all partons",), row[None], 1.0, width)


_tabled = few_latest(2)(FlavourModel)


@few_latest(3)
def flavour_model(partons: Partons, domain: Domain) -> FlavourModel:
    """Models that differ only in their priors, bounds and nuisances share their tables."""
    theory = with_defaults(
        partons.theory, "higher_twist higher_twist_prior nuisances scale_covariance"
    )
    fit = with_defaults(partons.fit, "gluon_prior gluon_shape sea_error strange_error momentum_sum")
    return _tabled(replace(partons, theory=theory, fit=fit), domain).assuming(partons)
