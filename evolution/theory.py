"""What to compute (`Theory`) and how to close and solve the equations (`Closure`)."""

import math
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from typing import Literal

import torch
from torch import Tensor

from evolution.errors import EvolutionError
from evolution.orders import ORDERS, OrderName

MZ = 91.1876  # GeV


def require_one_of(name: str, value: object, allowed: tuple[object, ...]) -> None:
    if value not in allowed:
        choices = ", ".join(map(repr, allowed))
        raise EvolutionError(f"{name} = {value!r} is not known; use one of {choices}.")


@dataclass(frozen=True)
class Theory:
    """The perturbative set-up.

    `alpha_s` is the coupling at `q2_ref`. It may be a tensor of any shape and may require a
    gradient. It has `reference_flavours` flavours: by default `flavours`, or with variable
    flavours those active at `q2_ref`. Quark masses are pole masses in GeV. Structure functions
    at Q use mu_R = `renormalisation_factor` Q and mu_F = `factorisation_factor` Q; evolution
    depends on the ratio of the two alone.

    `heavy_quarks` = "fonll" adds the effects of the charm and bottom masses to the structure
    functions, and leaves the partons as they are. `sin2_theta_w` sets the couplings of the Z.
    `coupling_matching` says where the couplings with nf and nf + 1 flavours are matched: at
    mu_R = m ("mass"), or at the mu_R that goes with mu_F = m ("les_houches").

    `four_loop_variation` moves the four-loop singlet splitting functions (qq, qg, gq, gg) of N3LO
    within their published spread: -1 is the authors' variant A, 1 is B, and 0 is their mean.

    >>> theory = Theory("nnlo", "variable", alpha_s=0.118, q2_ref=MZ**2, heavy_quarks="fonll")
    """

    order: OrderName = "nlo"
    flavours: int | Literal["variable"] = 4
    alpha_s: float | Tensor = 0.35
    q2_ref: float = 2.0
    scheme: Literal["msbar", "dis"] = "msbar"
    polarised: bool = False
    _: KW_ONLY
    reference_flavours: int | None = None
    m_charm: float = 1.51
    m_bottom: float = 4.92
    renormalisation_factor: float = 1.0
    factorisation_factor: float = 1.0
    heavy_quarks: Literal["massless", "fonll"] = "massless"
    sin2_theta_w: float = 0.23127
    coupling_matching: Literal["mass", "les_houches"] = "mass"
    four_loop_variation: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        require_one_of("order", self.order, tuple(ORDERS))
        require_one_of("flavours", self.flavours, (3, 4, 5, "variable"))
        require_one_of("scheme", self.scheme, ("msbar", "dis"))
        require_one_of("polarised", self.polarised, (False, True))
        require_one_of("reference_flavours", self.reference_flavours, (None, 3, 4, 5))
        require_one_of("heavy_quarks", self.heavy_quarks, ("massless", "fonll"))
        require_one_of("coupling_matching", self.coupling_matching, ("mass", "les_houches"))
        if not 0 < self.sin2_theta_w < 1:
            raise EvolutionError(
                f"sin2_theta_w = {self.sin2_theta_w}; give a value between 0 and 1."
            )
        for name in ("q2_ref", "m_charm", "renormalisation_factor", "factorisation_factor"):
            if not 0 < getattr(self, name) < math.inf:
                raise EvolutionError(f"{name} = {getattr(self, name)}; give a positive number.")
        if not self.m_charm < self.m_bottom < math.inf:
            raise EvolutionError("m_bottom must lie above m_charm; check the two masses (GeV).")
        alpha_s = torch.as_tensor(self.alpha_s, dtype=torch.float64)
        if not all(0 < value <= 1 for value in alpha_s.flatten().tolist()):
            raise EvolutionError(f"alpha_s = {alpha_s.tolist()}; give a value between 0 and 1.")
        self._check_four_loop_variation()
        self._refuse_missing_combinations()

    def _check_four_loop_variation(self) -> None:
        given = self.four_loop_variation
        if not (
            isinstance(given, tuple | list)
            and len(given) == 4
            and all(isinstance(shift, float | Real) and abs(shift) <= 1 for shift in given)
        ):
            raise EvolutionError(
                f"four_loop_variation = {given!r}; give a tuple of four numbers from -1 to 1, for "
                "qq, qg, gq and gg."
            )
        if any(given) and self.loops < 4:
            raise EvolutionError(
                f"four_loop_variation has no effect at {self.order.upper()}; use "
                'order = "n3lo", or leave it out.'
            )
        object.__setattr__(self, "four_loop_variation", tuple(map(float, given)))

    def _refuse_missing_combinations(self) -> None:
        has, order = ORDERS[self.order], self.order.upper()
        if self.polarised and not has.polarised:
            raise EvolutionError(f'polarised at {order} is not implemented; use order = "nlo".')
        for missing, name, remedy in (
            (self.polarised, "polarised partons", "polarised = False"),
            (self.scheme == "dis", "the DIS scheme", 'scheme = "msbar"'),
            (self.flavours != "variable", "fixed flavours", 'flavours = "variable"'),
            (not has.fonll, order, 'order = "nlo" or "nnlo"'),
        ):
            if missing and self.heavy_quarks == "fonll":
                raise EvolutionError(
                    f"FONLL with {name} is not implemented; use {remedy}, or "
                    'heavy_quarks = "massless".'
                )
        if self.scheme == "msbar":
            return
        for missing, name in (
            (self.polarised, "polarised partons"),
            (not has.dis_scheme, order),
            (self.flavours == "variable", "variable flavours"),
        ):
            if missing:
                raise EvolutionError(
                    f'the DIS scheme with {name} is not implemented; use scheme = "msbar".'
                )

    @property
    def loops(self) -> int:
        """The loops in the splitting functions and the coupling."""
        return ORDERS[self.order].loops

    @property
    def approximations(self) -> tuple[str, ...]:
        """Short phrases for what falls short of the full order; none below N3LO."""
        known = ORDERS[self.order].approximations
        return (
            known.fixed_flavours
            + (known.variable_flavours if self.flavours == "variable" else ())
            + (known.fonll if self.heavy_quarks == "fonll" else ())
        )

    @property
    def mur2_over_muf2(self) -> float:
        return (self.renormalisation_factor / self.factorisation_factor) ** 2

    @property
    def log_mur_over_muf(self) -> float:
        """ln(mu_R^2 / mu_F^2)."""
        return math.log(self.mur2_over_muf2)

    def q2_threshold(self, nf: int) -> float:
        """The scale at which flavour number `nf` (4 or 5) becomes active."""
        return {4: self.m_charm, 5: self.m_bottom}[nf] ** 2

    def active_flavours(self, q2: float) -> int:
        """The number of flavours in the evolution at `q2`; on a threshold, the lower one."""
        if self.flavours != "variable":
            return int(self.flavours)
        return 3 + sum(q2 > self.q2_threshold(nf) for nf in (4, 5))


@dataclass(frozen=True)
class Closure:
    """How the tower of equations for truncated moments is closed and solved.

    `size` is the number of unknowns N for "projected", the Taylor order M for "taylor" and the
    number of moments n0 for "tail"; None picks a default. `derivatives` counts the derivatives
    of q at x0 that "tail" carries. `solution` is "exact" (path-ordered), "expanded" (the
    paper's NLO operator) or "dyson" (its finite sum, for "taylor"); None means "expanded" for
    "taylor" and "exact" otherwise.

    >>> closure = Closure("taylor", 20, solution="expanded")
    """

    kind: Literal["projected", "taylor", "tail"] = "projected"
    size: int | None = None
    _: KW_ONLY
    solution: Literal["exact", "expanded", "dyson"] | None = None
    derivatives: int = 0

    def __post_init__(self) -> None:
        require_one_of("closure", self.kind, ("projected", "taylor", "tail"))
        require_one_of("solution", self.solution, (None, "exact", "expanded", "dyson"))
        require_one_of("derivatives", self.derivatives, (0, 1, 2))
        low, high = {"projected": (2, 128), "taylor": (0, 150), "tail": (1, 40)}[self.kind]
        if self.size is not None and not (
            isinstance(self.size, Integral) and low <= self.size <= high
        ):
            raise EvolutionError(
                f"size = {self.size} is out of range for the {self.kind} closure; "
                f"use a whole number from {low} to {high}."
            )
        if self.derivatives and self.kind != "tail":
            raise EvolutionError('derivatives at x0 belong to the "tail" closure; remove them.')
        if self.solution == "dyson" and self.kind != "taylor":
            raise EvolutionError(
                'the Dyson sum is finite only for the "taylor" closure; use solution = "exact".'
            )

    @property
    def solver(self) -> str:
        """`solution`, with its default filled in."""
        return self.solution or ("expanded" if self.kind == "taylor" else "exact")

    def check(self, theory: Theory) -> None:
        """Refuse a theory that this closure or solution does not cover."""
        has, order = ORDERS[theory.order], theory.order.upper()
        if not has.paper_methods and self.solution not in (None, "exact"):
            raise EvolutionError(
                f"the {self.solution} solution at {order} is not implemented; "
                'use solution = "exact".'
            )
        if self.kind == "projected":
            return
        for missing, name in (
            (not has.paper_methods, order),
            (theory.flavours == "variable", "variable flavours"),
        ):
            if missing:
                raise EvolutionError(
                    f'the {self.kind} closure with {name} is not implemented; use "projected".'
                )
