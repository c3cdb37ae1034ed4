"""Matching of partons at a heavy quark's pole mass, in powers of the a that includes that quark.

Two loops: Buza, Matiounine, Smith and van Neerven, Eur. Phys. J. C1 (1998) 301. The gluon-to-heavy
term is Vogt's parametrisation (hep-ph/0408244). They expand in alpha_s / 4 pi, hence each 1/4.
"""

from functools import cache
from importlib.resources import files
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from evolution.constants import CA, CF, TR, ZETA2, ZETA3
from evolution.kernels.algebra import (
    DELTA,
    L0,
    L1,
    LI2,
    LI3,
    OVER_1MX,
    OVER_X,
    ZERO,
    Kernel,
    X,
    logarithmic_series,
)

Entry = TypeVar("Entry")


class Matching(NamedTuple, Generic[Entry]):
    """What a threshold adds. "Quark" is the light singlet, and "heavy" is h + hbar."""

    light_from_light: Entry  # to each light q + qbar, from itself
    minus_from_minus: Entry  # to each light q - qbar, from itself
    light_from_quark: Entry  # to the light singlet, shared evenly by its flavours
    light_from_gluon: Entry  # likewise
    heavy_from_quark: Entry
    heavy_from_gluon: Entry
    heavy_from_valence: Entry  # h - hbar, from the sum of the light q - qbar
    gluon_from_quark: Entry
    gluon_from_gluon: Entry


_LI2_1MX = ZETA2 - LI2 - L0 * L1  # Li2(1-x)
_S12_1MX = ZETA3 - LI3 + L0 * LI2 + L0**2 * L1 / 2  # Nielsen's S_{1,2}(1-x)

# fmt: off
LIGHT_FROM_LIGHT = CF * TR / 4 * (
    ((1 + X**2) * (2 / 3 * L0**2 + 20 / 9 * L0) + 224 / 27) * OVER_1MX
    + 8 / 3 * (1 - X) * L0 + (44 - 268 * X) / 27
    + (73 / 18 + 40 / 9 * ZETA2 - 8 / 3 * ZETA3) * DELTA
)
HEAVY_FROM_QUARK = CF * TR / 4 * (
    (1 + X) * (32 * _S12_1MX + 16 * L0 * (_LI2_1MX - ZETA2) - 4 / 3 * L0**3)
    + (32 / 3 * (OVER_X - X**2) + 8 * (1 - X)) * (_LI2_1MX - ZETA2)
    + (2 + 10 * X + 16 / 3 * X**2) * L0**2 - (56 / 3 + 88 / 3 * X + 448 / 9 * X**2) * L0
    - 448 / 27 * OVER_X - 4 / 3 - 124 / 3 * X + 1600 / 27 * X**2
)
HEAVY_FROM_GLUON = (
    -1.111 * L1**3 - 0.400 * L1**2 - 2.770 * L1 - 146.8 * L0**2 * L1
    - 1.556 * L0**3 - 3.292 * L0**2 - 93.68 * L0
    - 24.89 * OVER_X - 187.8 + 249.6 * X - 0.006 * DELTA
) / 4
GLUON_FROM_QUARK = CF * TR / 4 * (
    4 / 3 * (2 * OVER_X - 2 + X) * L1**2 + 8 / 9 * (10 * OVER_X - 10 + 8 * X) * L1
    + (448 * OVER_X - 448 + 344 * X) / 27
)
GLUON_FROM_GLUON = CF * TR / 4 * (
    4 / 3 * (1 + X) * L0**3 + (6 + 10 * X) * L0**2 + (32 + 48 * X) * L0
    - 8 * OVER_X + 80 - 48 * X - 24 * X**2 - 15 * DELTA
) + CA * TR / 4 * (
    4 / 3 * (1 + X) * L0**2 + (52 + 88 * X) / 9 * L0 - 4 / 3 * X * L1
    + (224 * OVER_1MX + 556 * OVER_X - 628 + 548 * X - 700 * X**2) / 27 + 10 / 9 * DELTA
)
# fmt: on

# One loop has only ln(mu_F / m), which is zero here.
ONE_LOOP = Matching(*[ZERO] * len(Matching._fields))
TWO_LOOP = ONE_LOOP._replace(
    light_from_light=LIGHT_FROM_LIGHT,
    minus_from_minus=LIGHT_FROM_LIGHT,
    heavy_from_quark=HEAVY_FROM_QUARK,
    heavy_from_gluon=HEAVY_FROM_GLUON,
    gluon_from_quark=GLUON_FROM_QUARK,
    gluon_from_gluon=GLUON_FROM_GLUON,
)


@cache
def three_loop(light: int) -> Matching[Kernel]:
    """Ablinger et al., arXiv:2510.02175 and 2512.13508, for `light` flavours below the threshold.

    From the fit to their library libome that `experiments/tables/matching_table.py` makes.
    """
    with files(__package__).joinpath("matching_three_loop.npz").open("rb") as file:
        table = dict(np.load(file, allow_pickle=False))

    def kernel(entry: str) -> Kernel:
        *regular, soft, delta = table[f"{entry}_{light}"].tolist()
        series = logarithmic_series(zip(table["powers"].tolist(), regular, strict=True))
        return series + soft * OVER_1MX + delta * DELTA

    return Matching(*map(kernel, Matching._fields))
