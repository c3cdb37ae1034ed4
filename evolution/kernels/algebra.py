"""Kernels as sums of monomials in x, logarithms and polylogarithms.

A formula is written once with the symbols below. The same object can then be integrated
numerically, matched to closed-form integrals, or expanded in a Taylor series.

A term with 1/(1-x) and no ln x is a plus distribution, and any power of x in it stays outside
the plus sign.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import mpmath
import numpy as np
from scipy.special import spence

from evolution.constants import ZETA2
from evolution.quadrature import Array, Rule


class Monomial(NamedTuple):
    """The power of each factor in one term."""

    x: int = 0
    log_x: int = 0
    log_1mx: int = 0
    log_1px: int = 0
    li2: int = 0
    li2_minus: int = 0
    li3: int = 0
    over_1mx: int = 0
    over_1px: int = 0

    @property
    def is_plus_distribution(self) -> bool:
        return self.over_1mx > 0 and self.log_x == 0


@dataclass(frozen=True, eq=False)
class Kernel:
    """The distribution sum(coefficient * monomial) + `delta` * delta(1-x)."""

    terms: Mapping[Monomial, float]
    delta: float = 0.0

    def __add__(self, other: Kernel | float) -> Kernel:
        if not isinstance(other, Kernel):
            other = Kernel({Monomial(): other})
        terms = dict(self.terms)
        for monomial, coefficient in other.terms.items():
            terms[monomial] = terms.get(monomial, 0.0) + coefficient
        return Kernel({m: c for m, c in terms.items() if c}, self.delta + other.delta)

    def __mul__(self, other: Kernel | float) -> Kernel:
        """The pointwise product, not the convolution."""
        if not isinstance(other, Kernel):
            return Kernel({m: c * other for m, c in self.terms.items()}, self.delta * other)
        if self.delta or other.delta:
            raise TypeError("delta(1-x) can only be multiplied by a number")
        terms: dict[Monomial, float] = {}
        for left, a in self.terms.items():
            for right, b in other.terms.items():
                product = Monomial(*(i + j for i, j in zip(left, right, strict=True)))
                terms[product] = terms.get(product, 0.0) + a * b
        return Kernel(terms)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Kernel:
        return self * -1.0

    def __sub__(self, other: Kernel | float) -> Kernel:
        return self + -other

    def __rsub__(self, other: float) -> Kernel:
        return -self + other

    def __truediv__(self, number: float) -> Kernel:
        return self * (1 / number)

    def __pow__(self, exponent: int) -> Kernel:
        return self if exponent == 1 else self * self ** (exponent - 1)

    def times_power(self, k: int) -> Kernel:
        """x^k times this kernel, which leaves delta(1-x) as it is."""
        return Kernel({m._replace(x=m.x + k): c for m, c in self.terms.items()}, self.delta)

    def weights(self, rule: Rule, low: float) -> tuple[Array, float]:
        """(w, w1) with integral from `low` to 1 of P(z) f(z) dz = w . f(rule.z) + w1 f(1)."""
        used = {name for m in self.terms for name in m._fields if getattr(m, name)}
        factors = {name: _factor(name, rule) for name in used}
        raised: dict[tuple[str, int], Array] = {}
        weights, at_one = np.zeros_like(rule.z), self.delta
        for monomial, coefficient in self.terms.items():
            term = coefficient * rule.weights
            for name, power in zip(Monomial._fields, monomial, strict=True):
                if power:
                    if (name, power) not in raised:
                        raised[name, power] = factors[name] ** power
                    term = term * raised[name, power]
            weights += term
            if monomial.is_plus_distribution:
                k = monomial.log_1mx + 1
                at_one -= math.fsum(term / rule.z**monomial.x)
                at_one += coefficient * math.log1p(-low) ** k / k
        return weights, at_one


def _factor(name: str, rule: Rule) -> Array:
    z, one_minus_z = rule.z, rule.one_minus_z
    match name:
        case "x":
            return z
        case "log_x":
            return np.where(z < 0.5, np.log(z), np.log1p(-np.minimum(one_minus_z, 0.5)))
        case "log_1mx":
            return np.where(z < 0.5, np.log1p(-np.minimum(z, 0.5)), np.log(one_minus_z))
        case "log_1px":
            return np.log1p(z)
        case "li2":
            return spence(one_minus_z)
        case "li2_minus":
            return spence(1 + z)
        case "li3":
            return np.array([mpmath.fp.polylog(3, float(node)).real for node in z])
        case "over_1mx":
            return 1 / one_minus_z
        case _:
            return 1 / (1 + z)


class KernelSet(NamedTuple):
    """One order of a kernel in every channel. `qq` is the whole singlet entry; `qg` has 2 nf."""

    plus: Kernel
    minus: Kernel
    qq: Kernel
    qg: Kernel
    gq: Kernel
    gg: Kernel


def in_powers_of(nf: int, *coefficients: float) -> float:
    """The polynomial in `nf` with these coefficients, from the constant term up."""
    return sum(c * nf**k for k, c in enumerate(coefficients))


def logarithmic_series(terms: Iterable[tuple[Iterable[int], float]]) -> Kernel:
    """The sum of c x^i ln^j(x) (1-x)^k ln^l(1-x) over the pairs ((i, j, k, l), c)."""
    total: dict[Monomial, float] = {}
    for (x, log_x, one_minus_x, log_1mx), c in terms:
        for n in range(one_minus_x + 1):
            monomial = Monomial(x + n, log_x, log_1mx)
            total[monomial] = total.get(monomial, 0.0) + (-1) ** n * math.comb(one_minus_x, n) * c
    return Kernel({m: c for m, c in total.items() if c})


def _symbol(**powers: int) -> Kernel:
    return Kernel({Monomial(**powers): 1.0})


ZERO = Kernel({})
DELTA = Kernel({}, 1.0)
X = _symbol(x=1)
OVER_X = _symbol(x=-1)
L0 = _symbol(log_x=1)  # ln x
L1 = _symbol(log_1mx=1)  # ln(1-x)
LI2 = _symbol(li2=1)
LI3 = _symbol(li3=1)
OVER_1MX = _symbol(over_1mx=1)
OVER_1PX = _symbol(over_1px=1)
# Ellis, Stirling and Webber, QCD and Collider Physics, chapter 4.
S2 = -2 * _symbol(li2_minus=1) + L0**2 / 2 - 2 * L0 * _symbol(log_1px=1) - ZETA2
