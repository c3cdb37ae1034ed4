"""Taylor series of the kernels about y = 1: the g_p^n / p! of eq. (2.6).

Series are polynomials in u = y - 1. Call everything here under `working_precision`.
"""

from functools import cached_property
from typing import Any

import flint
import numpy as np

from evolution.kernels.algebra import Kernel
from evolution.paper.integrals import TruncatedIntegrals
from evolution.paper.precision import Ball

Series = Any  # flint.arb_poly


class Expansion:
    """Series with `length` terms of functions of z = x0 / y."""

    def __init__(self, x0: float, length: int, bits: int) -> None:
        self._x0, self._length = flint.arb(x0), length
        self._integrals = TruncatedIntegrals(x0, bits)
        self._kernels: dict[Kernel, Series] = {}

    def power_of_y(self, exponent: int) -> Series:
        terms = [flint.arb(1)]
        for p in range(1, self._length):
            terms.append(terms[-1] * (exponent - p + 1) / p)
        return flint.arb_poly(terms)

    def product(self, left: Series, right: Series) -> Series:
        return (left * right).truncate(self._length)

    def kernel(self, kernel: Kernel) -> Series:
        """P(x0 / y). Away from z = 1 a plus distribution is an ordinary function."""
        if kernel not in self._kernels:
            total = flint.arb_poly([])
            for monomial, coefficient in kernel.terms.items():
                term = self.power_of_y(-monomial.x) * (self._x0**monomial.x * coefficient)
                for name, power in monomial._replace(x=0)._asdict().items():
                    for _ in range(power):
                        term = self.product(term, self._factors[name])
                total += term
            self._kernels[kernel] = total
        return self._kernels[kernel]

    def truncated_moment(self, kernel: Kernel, n: int) -> Series:
        """G_n(x0 / y): its value from appendix D, its slope (x0 / y)^n P(x0 / y) / y."""
        slope = self.product(self.power_of_y(-n - 1), self.kernel(kernel)) * self._x0**n
        at_one = flint.arb(self._integrals.kernel_moment(kernel, n))
        return (slope.integral() + at_one).truncate(self._length)

    @cached_property
    def _factors(self) -> dict[str, Series]:
        x0, y, over_y = self._x0, self.power_of_y(1), self.power_of_y(-1)

        def over(shift: Ball) -> Series:  # 1 / (y + shift)
            return flint.arb_poly([-((-1 - shift) ** (-p - 1)) for p in range(self._length)])

        def log_of_one_plus(shift: Ball) -> Series:  # ln(1 + shift / y)
            return (over(shift) - over_y).integral() + (1 + shift).log()

        def dilogarithm(top: Ball) -> Series:  # Li2(top / y)
            at_one = flint.acb(top).polylog(2).real
            return self.product(log_of_one_plus(-top), over_y).integral() + at_one

        return {
            "log_x": x0.log() - over_y.integral(),
            "log_1mx": log_of_one_plus(-x0),
            "log_1px": log_of_one_plus(x0),
            "li2": dilogarithm(x0),
            "li2_minus": dilogarithm(-x0),
            "over_1mx": y * over(-x0),
            "over_1px": y * over(x0),
        }


def coefficients(series: Series, count: int) -> np.ndarray:
    """The first `count` coefficients, with zeros where the polynomial has ended."""
    return np.array([series[p] for p in range(count)], dtype=object)
