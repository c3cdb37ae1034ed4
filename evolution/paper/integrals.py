"""The 19 truncated integrals of appendix D in closed form, at any precision."""

from collections.abc import Callable
from typing import Any

import mpmath

from evolution.errors import EvolutionError
from evolution.kernels.algebra import Kernel, Monomial

Number = Any  # an mpmath real or complex number, or anything that mpmath converts to one

# The function that multiplies z^(n-1) in eqs. (D.1) to (D.19).
INTEGRANDS = {
    1: Monomial(),
    2: Monomial(log_x=1),
    3: Monomial(log_x=2),
    4: Monomial(log_1mx=1),
    5: Monomial(log_x=1, log_1mx=1),
    6: Monomial(log_x=1, over_1mx=1),
    7: Monomial(log_x=2, over_1mx=1),
    8: Monomial(over_1mx=1),
    9: Monomial(log_x=1, log_1mx=1, over_1mx=1),
    10: Monomial(over_1px=1),
    11: Monomial(log_x=1, log_1px=1, over_1px=1),
    12: Monomial(log_x=2, over_1px=1),
    13: Monomial(li2_minus=1, over_1px=1),
    14: Monomial(log_x=1, log_1px=1),
    15: Monomial(log_1mx=1, over_1mx=1),
    16: Monomial(li2_minus=1),
    17: Monomial(log_1mx=2),
    18: Monomial(li2=1),
    19: Monomial(log_1mx=2, over_1mx=1),
}
INTEGER_ONLY = (9, 11, 13, 19)
_LABELS = {monomial: label for label, monomial in INTEGRANDS.items()}


class TruncatedIntegrals:
    """Integrals from `x` to 1 of z^(n-1) f(z), computed with `bits` binary digits."""

    def __init__(self, x: float, bits: int = 128) -> None:
        self._bits = bits
        self.mp = mp = mpmath.MPContext()  # private, to leave the caller's precision alone
        mp.prec = bits
        self._x = x = mp.mpf(x)
        self._log, self._log_1m, self._log_1p = mp.log(x), mp.log1p(-x), mp.log1p(x)
        self._known: dict[tuple[object, ...], Number] = {}

    def __call__(self, label: int, n: Number) -> Number:
        """The integral of eq. (D.`label`)."""
        if label in INTEGER_ONLY and not (self.mp.isint(n) and self.mp.re(n) > 0):
            raise EvolutionError(f"integral i{label} holds for whole n > 0 only; got n = {n}.")
        if n == 0:
            return self._remember(lambda: self._limit_at_zero(label), label, n)
        formula = getattr(self, f"_i{label}")
        return self._remember(lambda: formula(self.mp.convert(n)), label, n)

    def kernel_moment(self, kernel: Kernel, n: Number) -> Number:
        """G_n(x) of eq. (2.5)."""
        return kernel.delta + self.mp.fsum(
            coefficient * self(_LABELS[monomial._replace(x=0)], n + monomial.x)
            for monomial, coefficient in kernel.terms.items()
        )

    def _remember(self, compute: Callable[[], Number], *key: object) -> Number:
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    def _limit_at_zero(self, label: int) -> Number:
        # The integral is finite at n = 0, but its formula has cancelling poles up to 1/n^3.
        finer = TruncatedIntegrals(float(self._x), 5 * self._bits)
        return self.mp.convert(finer(label, finer.mp.ldexp(1, -self._bits)))

    def _phi(self, sign: int, s: int, n: Number) -> Number:
        """x^(n+1) Phi(sign x, s, n+1), with Lerch's Phi of eq. (D.22) as a hypergeometric sum."""
        a, x = n + 1, self._x
        return self._remember(
            lambda: x**a / a**s * self.mp.hyper([1] + [a] * s, [a + 1] * s, sign * x), sign, s, n
        )

    def _psi(self, k: int, n: Number) -> Number:
        return self._remember(lambda: self.mp.psi(k, n), "psi", k, n)

    def _psi_step(self, k: int, n: Number) -> Number:
        """psi_k(n/2) - psi_k((n+1)/2), which recurs in the integrals with 1 + z."""
        return self._psi(k, n / 2) - self._psi(k, (n + 1) / 2)

    def _li(self, s: int, z: Number) -> Number:
        return self._remember(lambda: self.mp.re(self.mp.polylog(s, z)), "li", s, z)

    def _bracket(self, a: Number) -> Number:
        """(1-x) [4F3(1,1,1,a;2,2,2;1-x) - 3F2(1,1,a;2,2;1-x) ln(1-x)], in i15, i17 and i19.

        These are the standard pFq; eq. (D.23) misprints their rising factorials.
        """
        z, hyper = 1 - self._x, self.mp.hyper
        return self._remember(
            lambda: (
                z * (hyper([1, 1, 1, a], [2, 2, 2], z) - hyper([1, 1, a], [2, 2], z) * self._log_1m)
            ),
            "bracket",
            a,
        )

    def _sum_below(self, label: int, n: Number, sign: int = 1) -> Number:
        """The sum over k = 1 .. n-1 of sign^(k-1) times the integral `label` at k."""
        return self.mp.fsum(sign ** (k - 1) * self(label, k) for k in range(1, int(n.real)))

    def _i1(self, n: Number) -> Number:
        return (1 - self._x**n) / n

    def _i2(self, n: Number) -> Number:
        return -(1 - self._x**n * (1 - n * self._log)) / n**2

    def _i3(self, n: Number) -> Number:
        return (2 - self._x**n * (2 - 2 * n * self._log + (n * self._log) ** 2)) / n**3

    def _i4(self, n: Number) -> Number:
        harmonic = self.mp.euler + self._psi(0, n + 1)
        return -(self._phi(1, 1, n) + harmonic + self._x**n * self._log_1m) / n

    def _i5(self, n: Number) -> Number:
        psi = self._psi
        at_x = (n * self._log - 1) * (self._x**n * self._log_1m + self._phi(1, 1, n))
        at_one = psi(0, n) + n * (psi(0, n) ** 2 - psi(0, n + 1) ** 2 + psi(1, n + 1))
        return (self.mp.euler + n * self._phi(1, 2, n) - at_x - at_one) / n**2

    def _i6(self, n: Number) -> Number:
        power = self._x**n / n
        lerch = self._phi(1, 2, n) - self._phi(1, 1, n) * self._log
        return power * (1 / n - self._log) + lerch - self._psi(1, n)

    def _log_squared_at_x(self, sign: int, n: Number) -> Number:
        """The terms in x of eq. (D.7) for `sign` = 1, and of eq. (D.12) for -1."""
        first, second, third = (self._x**n / n**s + sign * self._phi(sign, s, n) for s in (1, 2, 3))
        return -2 * third + 2 * second * self._log - first * self._log**2

    def _i7(self, n: Number) -> Number:
        return self._log_squared_at_x(1, n) - self._psi(2, n)

    def _i8(self, n: Number) -> Number:
        return -self.mp.euler - self._phi(1, 1, n - 1) - self._psi(0, n)

    def _i9(self, n: Number) -> Number:
        z = 1 - self._x
        return self._li(3, z) - self._log_1m * self._li(2, z) - self._sum_below(5, n)

    def _i10(self, n: Number) -> Number:
        return -self._phi(-1, 1, n - 1) - self._psi_step(0, n) / 2

    def _i11(self, n: Number) -> Number:
        x, log_1p = self._x, self._log_1p
        logs = log_1p**3 / 3 - self._log * log_1p**2 / 2 - self.mp.apery / 8
        polylogs = log_1p * self._li(2, x / (1 + x)) + self._li(3, -x) + self._li(3, x / (1 + x))
        return (-1) ** (n - 1) * (logs + polylogs - self._sum_below(14, n, -1))

    def _i12(self, n: Number) -> Number:
        return self._log_squared_at_x(-1, n) - self._psi_step(2, n) / 8

    def _i13(self, n: Number) -> Number:
        mp, x, log_1p = self.mp, self._x, self._log_1p
        constants = -7 * mp.apery / 4 - mp.pi**2 / 12 * mp.ln2
        logs = self._log * log_1p**2 + mp.pi**2 / 3 * log_1p - log_1p**3 / 3
        polylogs = log_1p * self._li(2, -x) + 2 * self._li(3, 1 / (1 + x))
        return (-1) ** (n - 1) * (constants + logs + polylogs - self._sum_below(16, n, -1))

    def _i14(self, n: Number) -> Number:
        at_x = (n * self._log - 1) * (self._phi(-1, 1, n) - self._x**n * self._log_1p)
        at_one = (n * self._psi_step(1, n + 1) - 2 * self._psi_step(0, n + 1)) / 4 - self.mp.ln2
        return (at_x - n * self._phi(-1, 2, n) + at_one) / n**2

    def _i15(self, n: Number) -> Number:
        return (n - 1) * self._bracket(2 - n) + self._log_1m**2 / 2

    def _i16(self, n: Number) -> Number:
        at_x = self._phi(-1, 1, n) - self._x**n * (self._log_1p + n * self._li(2, -self._x))
        at_one = self.mp.ln2 - n * self.mp.pi**2 / 12 + self._psi_step(0, n + 1) / 2
        return (at_x + at_one) / n**2

    def _i17(self, n: Number) -> Number:
        return 2 * self._bracket(1 - n) + self._i1(n) * self._log_1m**2

    def _i18(self, n: Number) -> Number:
        return (self.mp.pi**2 / 6 - self._x**n * self._li(2, self._x) + self(4, n)) / n

    def _i19(self, n: Number) -> Number:
        # Term j of the printed sum is the integral (D.17) at n = j + 1.
        return self._log_1m**3 / 3 - self._sum_below(17, n)
