"""Truncated moments of given shapes: evolved, in another scheme, and their rates of change."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

import numpy as np
import torch
from torch import Tensor

from evolution.closures import closed_system, rate_weights
from evolution.coupling import Scales, as_scales, expansion_parameter
from evolution.errors import EvolutionError
from evolution.kernels import four_loop, splitting_functions
from evolution.operators import (
    INPUTS_OF_SECTOR,
    Operator,
    Shapes,
    as_closure,
    evolution_operator,
    sectors_of,
)
from evolution.paper.precision import balls, to_float, working_precision
from evolution.paper.taylor import TaylorSystem, rounded
from evolution.series import Sector
from evolution.theory import Closure, Theory

_LARGEST_INPUT_ERROR = 1e-4


def evolve_moments(
    shapes: Shapes,
    orders: Sequence[float],
    x0: float,
    q2_from: float,
    q2_to: Scales,
    theory: Theory,
    *,
    closure: Closure | str = "projected",
    to_scheme: str | None = None,
) -> dict[str, Tensor]:
    """The integrals from `x0` to 1 of x^(n-1) f(x) at `q2_to`, for each n in `orders`.

    `shapes` maps "nonsinglet" (q + qbar), "nonsinglet_minus" (q - qbar), and "singlet" with
    "gluon", to functions that take a tensor x to x f(x) at `q2_from`. The result has the same
    keys; each tensor has the shape (alpha_s..., q2_to..., batch of the shapes..., orders).

    `to_scheme` converts the result from `theory.scheme` to "msbar" or "dis". The DIS scheme is
    that of hep-ph/0006273, appendix C: its quark is F2, and its gluon takes the opposite change.

    >>> shapes = {"nonsinglet": lambda x: 1 - x}  # whose n = 2 moment is 0.9^2 / 2
    >>> moments = evolve_moments(shapes, [2], 0.1, 2.0, [2.0, 100.0], Theory())["nonsinglet"]
    >>> round(moments[0].item(), 6), bool(moments[1] < moments[0])
    (0.405, True)
    """
    operator = evolution_operator(
        shapes,
        orders=orders,
        x0=x0,
        q2_from=q2_from,
        q2_to=q2_to,
        theory=theory,
        closure=closure,
        to_scheme=to_scheme,
    )
    moments = operator(shapes)
    return {name: moments[name] for name in shapes}


def moment_rates(
    shapes: Shapes,
    orders: Sequence[float],
    x0: float,
    theory: Theory,
    *,
    closure: Closure | str = "projected",
) -> dict[str, Tensor]:
    """The right-hand sides d q_n / dlnQ2 at `theory.q2_ref`, as `closure` approximates them.

    >>> rates = moment_rates({"nonsinglet": lambda x: (1 - x) ** 3}, [2], 0.1, Theory())
    >>> bool(rates["nonsinglet"] < 0)
    True
    """
    method, orders = as_closure(closure), [float(n) for n in orders]
    method.check(theory)
    if theory.log_mur_over_muf:
        raise EvolutionError("rates are given for equal scale factors only; reset the factors.")
    system = closed_system(method, orders, float(x0))
    nf = theory.active_flavours(theory.q2_ref)
    a = expansion_parameter(theory, as_scales(theory.q2_ref, "q2_ref"), nf)[..., None, None]
    shifts = dict(zip(four_loop.ENTRIES, theory.four_loop_variation, strict=True))

    def rate(entry: str) -> Tensor:
        total = torch.zeros_like(a)
        for loop in range(1, theory.loops + 1):
            kernel = getattr(splitting_functions(loop, nf, theory.polarised, theory.scheme), entry)
            total = total + a**loop * torch.from_numpy(rate_weights(system, kernel, orders))
        if shift := shifts.get(entry):
            spread = rate_weights(system, four_loop.spread(nf)[entry], orders)
            total = total + shift * a**4 * torch.from_numpy(spread)
        return total

    weights: dict[tuple[str, str], Tensor] = {}
    for sector in sectors_of(shapes):
        names = INPUTS_OF_SECTOR[sector]
        pairs = [(output, name) for output in names for name in names]
        entries = ("qq", "qg", "gq", "gg") if sector == "singlet" else (sector,)
        weights |= {pair: rate(entry) for pair, entry in zip(pairs, entries, strict=True)}
    return Operator(torch.tensor(system.x), weights)(shapes)


def evolve_known_moments(
    moments: Mapping[str, Sequence[float | str]],
    lowest: int,
    orders: Sequence[int],
    x0: float,
    q2_from: float,
    q2_to: float,
    theory: Theory,
    *,
    closure: Closure | str = "taylor",
) -> dict[str, Tensor]:
    """Evolve the ordinary moments `lowest`, `lowest` + 1, ... themselves, by the taylor closure.

    M is one less than their number, unless the closure sets it lower. A string is taken to be
    good to its last digit, and a float to its own rounding. Moments with too few digits for
    this M are refused, since the closure amplifies their errors by about 2^M.

    >>> moments = {"nonsinglet": [0.162, 0.083025, 0.049977]}  # n = 2, 3, 4 of f = 1 - x
    >>> evolved = evolve_known_moments(moments, 2, [2], 0.1, 2.0, 100.0, Theory())
    """
    method, sectors = as_closure(closure), sectors_of(moments)
    count = min(len(values) for values in moments.values())
    m = count - 1 if method.size is None else method.size
    if method.kind != "taylor" or not 0 <= m < count or min(orders) < lowest:
        raise EvolutionError(
            f"moments alone need the taylor closure with M below their number ({count}) and "
            f"orders from {lowest} up; for the other closures give shapes."
        )
    method.check(theory)
    system = closed_system(Closure("taylor", m), [lowest, *orders], float(x0))
    assert isinstance(system, TaylorSystem)
    scales = theory.mur2_over_muf2 * as_scales([q2_from, q2_to], "q2")
    a_from, a_to = expansion_parameter(theory, scales, int(theory.flavours)).unbind(-1)

    def evolve(sector: Sector) -> Tensor:
        given = [value for name in INPUTS_OF_SECTOR[sector] for value in moments[name][: m + 1]]
        errors = np.array([_last_digit(value) for value in given])
        rows_at = system.evolved_rows(theory, method.solver, sector, orders, False)
        with working_precision(system.bits):
            start = balls([v if isinstance(v, str) else float(v) for v in given])

        def evolved(*couplings: object) -> np.ndarray:
            rows = rows_at(*couplings)
            end = rows @ start
            if np.any(np.abs(to_float(rows)) @ errors > _LARGEST_INPUT_ERROR * abs(to_float(end))):
                raise EvolutionError(
                    f"the moments have too few digits for M = {m}; lower M, give more digits "
                    "(as strings), or give the shape itself."
                )
            return end

        return rounded(evolved, system.bits, a_from, a_to)

    return {
        name: part
        for sector in sectors
        for name, part in zip(
            INPUTS_OF_SECTOR[sector], evolve(sector).split(len(orders), -1), strict=True
        )
    }


def _last_digit(value: float | str) -> float:
    try:
        if not Decimal(str(value)).is_finite():
            raise ArithmeticError
    except ArithmeticError:
        raise EvolutionError(f"the moment {value!r} is not a finite number; correct it.") from None
    if isinstance(value, str):
        return 0.5 * 10.0 ** int(Decimal(value).as_tuple().exponent)
    return abs(float(np.spacing(value)))
