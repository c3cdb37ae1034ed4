"""Four-loop singlet splitting functions, in the published approximations.

Falcioni, Herzog, Moch, Pelloni and Vogt: arXiv:2302.07593 (pure singlet), 2307.04158 (qg),
2404.09701 with the update of 2512.10783 (gq), and 2410.08089 (gg). Each is the known terms at both
ends in x plus a fit to the lowest even moments. Two such fits, A and B, span the uncertainty, and
their mean is the best estimate. The sources expand in alpha_s / 4 pi, hence the 1/16.
"""

from collections.abc import Sequence
from functools import cache

from evolution.kernels import four_loop_nonsinglet as nonsinglet
from evolution.kernels.algebra import (
    DELTA,
    L0,
    L1,
    OVER_1MX,
    OVER_X,
    ZERO,
    Kernel,
    KernelSet,
    X,
    in_powers_of,
)

ENTRIES = ("qq", "qg", "gq", "gg")

_Y = 1 - X
_ONE = ZERO + 1


def _fit(shapes: Sequence[Kernel], coefficients: Sequence[float]) -> Kernel:
    return sum((c * shape for c, shape in zip(coefficients, shapes, strict=True)), ZERO)


# fmt: off
def _pure_singlet(nf: int) -> tuple[Kernel, Kernel]:
    known = nf * (
        1749.2273 * L0**2 * OVER_X
        + in_powers_of(nf, -7.5061728, 0.79012346) * L0**6
        + in_powers_of(nf, 28.549794, 3.7925926) * L0**5
        + in_powers_of(nf, -854.80010, 77.366255, -0.19753086) * L0**4
        + in_powers_of(nf, -56.460905, 3.6213992) * _Y * L1**4
        + in_powers_of(nf, -247.55054, 40.559671, -1.5802469) * _Y * L1**3
        - 13.168724 * _Y**2 * L1**4
        + in_powers_of(nf, -199.11111, 13.695473) * _Y**2 * L1**3
    )
    small_x = (_Y * L0 * OVER_X, _Y * OVER_X)
    logs = (_Y * L0, L0**2, L0**3, _Y * L1, _Y * L1**2, _Y**2 * L1**2)
    a = _fit((*small_x, _Y * (1 + 2 * X), _Y * X**2, *logs), {
        3: (67731, 274100, -104493, 34403, 353656, 10620, 40006, -7412.1, -2365.1, 1533.0),
        4: (90154, 359084, -136319, 45379, 461167, 13869, 52525, -7498.2, -2491.5, 1727.2),
        5: (112481, 440555, -166581, 56087, 562992, 16882, 64577, -6570.1, -2365.7, 1761.7),
    }[nf])
    b = _fit((*small_x, _Y, _Y * X * (1 + X), *logs), {
        3: (54593, 179748, -195263, 12789, 4700.0, -103604, -2758.3, -2801.2, -1986.9, -6005.9),
        4: (72987, 235802, -254921, 17138, 5212.9, -135378, -3350.9, -1472.7, -1997.2, -8123.3),
        5: (91468, 289658, -311749, 21521, 4908.9, -165795, -3814.9, 804.5, -1760.8, -10295),
    }[nf])
    return known + a, known + b


_OFF_DIAGONAL = (_Y * OVER_X, _ONE, X * (2 - X), L0, L0**2, L0**3, L1**3, L1**2, L1, L0 * L1)


def _qg(nf: int) -> tuple[Kernel, Kernel]:
    known = nf * (
        3935.7613 * L0**2 * OVER_X
        + in_powers_of(nf, -19.588477, 2.7654321) * L0**6
        + in_powers_of(nf, 21.573663, 17.244444) * L0**5
        + in_powers_of(nf, -2866.7643, 301.22403, 4.1316872) * L0**4
        + in_powers_of(nf, 1.8518519, -0.41152263) * L1**5
        + in_powers_of(nf, 35.687794, -3.5116598, -0.082304527) * L1**4
        + in_powers_of(nf, 2.8806584, 0.82304527) * _Y * L1**5
        + in_powers_of(nf, -40.511391, 5.5418381, 0.16460905) * _Y * L1**4
    )
    a = 62500 * nf * L0 * OVER_X + _fit(_OFF_DIAGONAL, {
        3: (826060, -150474, 226254, 577733, -180747, 95411, 119.8, 7156.3, 45790, -95682),
        4: (1089180, -241088, 342902, 720081, -247071, 126405, 272.4, 10911, 60563, -161448),
        5: (1345700, -350466, 480028, 837903, -315928, 157086, 472.7, 15415, 75644, -244869),
    }[nf])
    b = 45000 * nf * L0 * OVER_X + _fit(_OFF_DIAGONAL, {
        3: (484742, -11627, -187478, 413512, -82500, 29987, -850.1, -11425, -75323, 282836),
        4: (634090, -55958, -208744, 501120, -116073, 39173, -1020.8, -13864, -100922, 343243),
        5: (776837, -119054, -209530, 564202, -152181, 48046, -1143.8, -15553, -126212, 385995),
    }[nf])
    return known + a, known + b


def _bfkl(nf: int) -> tuple[float, float]:
    """The coefficients of ln^3(x) / x and ln^2(x) / x in P_gg."""
    return -8308.6173, in_powers_of(nf, -106911.99, -996.38304)


def _gq(nf: int) -> tuple[Kernel, Kernel]:
    leading, next_to_leading = (4 / 9 * term for term in _bfkl(nf))  # CF / CA times the gluon's
    known = (
        (leading * L0**3 + next_to_leading * L0**2) * OVER_X
        + in_powers_of(nf, 52.235940, -7.3744856) * L0**6
        + in_powers_of(nf, -292.21399, 1.8436214) * L0**5
        + in_powers_of(nf, 7310.6077, -378.87135, -32.438957) * L0**4
        + in_powers_of(nf, 13.443073, -0.54869684) * L1**5
        + in_powers_of(nf, 375.39831, -34.494742, 0.87791495) * L1**4
        + in_powers_of(nf, 22.222222, -0.54869684) * _Y * L1**5
        + in_powers_of(nf, 662.42163, -47.992684, 0.87791495) * _Y * L1**4
    )
    a = 3.5 * next_to_leading * L0 * OVER_X + _fit(_OFF_DIAGONAL, {
        3: (-27891, -309124, 1056866, -124735, -16246, 131175, 4970.1, 60041, 343181, -958330),
        4: (-8302.8, -347706, 1105306, -127650, -29728, 137537, 4658.1, 59205, 345513, -995120),
        5: (14035, -384003, 1152711, -126346, -42967, 144270, 4385.5, 58688, 348988, -1031165),
    }[nf])
    b = 7 * next_to_leading * L0 * OVER_X + _fit(_OFF_DIAGONAL, {
        3: (-1139334, 143008, -290390, -659492, 303685, -81867, 1811.8, -465.9, -51206, 274249),
        4: (-1129822, 108527, -254166, -667254, 293099, -77437, 1471.3, -1850.3, -52451, 248634),
        5: (-1117561, 76329, -218973, -670799, 282763, -72633, 1170.0, -2915.5, -52548, 223771),
    }[nf])
    return known + a, known + b


def _gg(nf: int) -> tuple[Kernel, Kernel]:
    leading, next_to_leading = _bfkl(nf)
    known = (
        in_powers_of(nf, 40880.330, -11714.246, 440.04876, 7.3627750) * (OVER_1MX - 1)
        + in_powers_of(nf, 68587.64, -18143.983, 423.81135, 0.90672154) * DELTA
        + in_powers_of(nf, 85814.120, -13880.515, 135.11111) * L1
        + in_powers_of(nf, 54482.808, -4341.1337, -21.333333)
        + in_powers_of(nf, 0, 56.460905, -3.6213992) * _Y * L1**4
        + in_powers_of(nf, 0, 247.55054, -40.559671, 1.5802469) * _Y * L1**3
        + (leading * L0**3 + next_to_leading * L0**2) * OVER_X
        + in_powers_of(nf, 144, -27.786008, 0.79012346) * L0**6
        + in_powers_of(nf, -144, -162.08066, 14.380247) * L0**5
        + in_powers_of(nf, 26165.784, -3344.7551, 91.522635, -0.19753086) * L0**4
    )
    shared = (_Y * L0 * OVER_X, _Y * OVER_X, _Y * L0, L0**2, L0**3, _Y * L1, _Y * L1**2)
    a = _fit(shared, {
        3: (-421311, -325557, 3246307, 2026324, 549188, 8337, 26718),
        4: (-437084, -361570, 3195104, 2009021, 544380, 9938, 24376),
        5: (-439426, -293679, 3648786, 2166231, 594588, 50406, 24692),
    }[nf]) + {
        3: _Y * (1679790 - 1456863 * X - 27049 * _Y * L1**3),
        4: _Y * (1696070 - 1457385 * X - 22143 * _Y * L1**3),
        5: _Y * (1916281 - 1615883 * X + 174067 * _Y * L1),
    }[nf]
    b = _fit(shared, {
        3: (-700113, -2300581, -2661862, 196759, -260607, 84068, 346318),
        4: (-706649, -2274637, -2683760, 168802, -250799, 36967, 24530),
        5: (-705978, -2192234, -2602682, 178960, -218133, 2285, 19295),
    }[nf]) + {
        3: _Y * (896407 * (1 + 2 * X) - 162733 * X**2) + 315725 * L0 * L1**2,
        4: _Y * (836544 * (1 + 2 * X) - 199929 * X**2 - 71470 * _Y * L1**2),
        5: _Y * (1730508 * X + 353143 * (2 - X**2) - 13719 * _Y * L1**2),
    }[nf]
    return known + a - 0.2 * DELTA, known + b + 0.2 * DELTA
# fmt: on


@cache
def _variants(nf: int) -> tuple[tuple[Kernel, Kernel], ...]:
    return _pure_singlet(nf), _qg(nf), _gq(nf), _gg(nf)


def four_loop(nf: int) -> KernelSet:
    """The best estimate."""
    pure_singlet, qg, gq, gg = ((a + b) / 32 for a, b in _variants(nf))
    plus = nonsinglet.plus(nf)
    return KernelSet(plus, nonsinglet.minus(nf), plus + pure_singlet, qg, gq, gg)


@cache
def spread(nf: int) -> dict[str, Kernel]:
    """What takes each of the `ENTRIES` from its best estimate to B, or with a minus sign to A."""
    return {entry: (b - a) / 32 for entry, (a, b) in zip(ENTRIES, _variants(nf), strict=True)}
