"""The card's theory, in the terms of the evolution package."""

from torch import Tensor

from evolution import MZ, Closure, EvolutionError, Theory
from fitter.base.errors import InputError
from fitter.card.settings import FitSettings, TheorySettings

DEFAULT_ALPHA_S = 0.118
ORDERS = ("lo", "nlo", "nnlo", "n3lo")  # each at the index that is LHAPDF's OrderQCD


def theory_of(settings: TheorySettings, alpha_s_mz: float | Tensor = DEFAULT_ALPHA_S) -> Theory:
    return Theory(
        settings.order,
        settings.flavours,
        alpha_s_mz,
        MZ**2,
        settings.scheme,
        settings.polarised,
        reference_flavours=5,
        heavy_quarks=settings.heavy_quarks,
        sin2_theta_w=settings.sin2_theta_w,
        m_charm=settings.m_charm,
        m_bottom=settings.m_bottom,
        renormalisation_factor=settings.renormalisation_factor,
        factorisation_factor=settings.factorisation_factor,
    )


def closure_of(fit: FitSettings) -> Closure:
    return Closure(
        fit.closure, fit.closure_size, solution=fit.solution, derivatives=fit.derivatives
    )


def check_theory(settings: TheorySettings, fit: FitSettings) -> None:
    """Refuse, by name, a combination that is not implemented."""
    section = "theory"
    try:
        theory = theory_of(settings)
        section = "fit"
        closure_of(fit).check(theory)
    except EvolutionError as error:
        raise InputError(f"{section}: {error}") from None


def fixed_alpha_s(fit: FitSettings) -> float | None:
    return (fit.alpha_s or DEFAULT_ALPHA_S) if fit.mode == "gluon" else None
