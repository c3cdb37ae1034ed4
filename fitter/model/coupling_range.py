"""The values of alpha_s that a fit may try."""

from evolution import EvolutionError, running_coupling
from fitter.base.errors import InputError
from fitter.card.settings import FitSettings, TheorySettings
from fitter.card.theory import fixed_alpha_s, theory_of

_SEARCH = (0.06, 0.16)
_LARGEST_COUPLING = 0.7  # at the lowest scale, for any alpha_s(MZ) that the fit may try
_LEAST_UPPER_LIMIT = 0.125


def coupling_range(
    theory: TheorySettings, fit: FitSettings, lowest_q2: float
) -> tuple[float, float]:
    """The values of alpha_s(MZ) open to the fit, which stop short of the Landau pole."""
    factor = theory.renormalisation_factor
    lowest = factor**2 * min(lowest_q2, fit.q2 / theory.factorisation_factor**2)

    def is_perturbative(alpha_s_mz: float) -> bool:
        try:
            return (
                running_coupling(theory_of(theory, alpha_s_mz), lowest).item() <= _LARGEST_COUPLING
            )
        except EvolutionError:
            return False

    fixed = fixed_alpha_s(fit)
    steps = round((_SEARCH[1] - _LEAST_UPPER_LIMIT) / 0.005)
    for high in [fixed] if fixed else [_SEARCH[1] - 0.005 * k for k in range(steps + 1)]:
        if is_perturbative(high):
            return fixed or _SEARCH[0], high
    raise InputError(
        f"theory: the coupling nears its Landau pole at mu_R2 = {lowest:.3g} GeV2; raise "
        "data.q2_min, moments.scales, fit.q2 or theory.renormalisation_factor."
    )
