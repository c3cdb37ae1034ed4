"""A known alpha_s and known partons, and the data that they would give."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import torch

from evolution import EvolutionError, evolve_moments, structure_functions
from fitter.base.errors import InputError
from fitter.card.card import Card
from fitter.card.settings import by_flavour
from fitter.card.theory import theory_of
from fitter.datasets.dataset import Dataset
from fitter.datasets.replicas import Purpose, fluctuations, rescaled
from fitter.fit.at_points import fit_points
from fitter.fit.reported import gluon_schemes
from fitter.model.at_points import PointPrediction, model_for
from fitter.model.flavour_model import BELOW_CHARM
from fitter.model.given_partons import GivenPartons
from fitter.model.nuisances import unit_columns
from fitter.model.pdf_sets import PdfSet
from fitter.model.theory_shifts import THEORY_BLOCKS, theory_shifts
from fitter.networks.measurement import Measurement
from fitter.studies.partons import Shapes, formula

STARTING_Q2 = 4.0

# (norm, a, b, c) of the terms of x f(x) at `STARTING_Q2`. They roughly follow the data, and none
# lies in the families that the fit uses. The nonsinglet is (u + ubar - d - dbar) / 6.
_QUARKS = {
    "nonsinglet": [(0.33, 0.85, 3.1, 1.5)],
    "singlet": [(3.1, 0.6, 3.8, 3.2), (0.75, -0.17, 8.0, 0)],
}
_POLARISED_QUARKS = {
    "nonsinglet": [(0.33, 0.8, 3.3, 3.0)],
    "singlet": [(1.9, 1.3, 3.4, 1.0), (-0.1, 0.6, 8.0, 0)],
}
_GLUONS = {"standard": (2.1, -0.1, 5.5, 0), "hard": (2.9, 0.15, 4.2, 0), "soft": (1.5, -0.25, 8, 2)}
_POLARISED_GLUONS = {
    "standard": (2.5, 1.0, 5.5, 0),
    "hard": (3, 1.3, 4.5, 0),
    "soft": (-1, 0.7, 7, 0),
}


@dataclass(frozen=True, eq=False)
class Truth:
    """What a closure test should find, and the noise-free `values` that go with it.

    `values` has one entry per point of `load_data(card)`. `gluon` holds whichever moments are
    known, by names such as "gluon_n2_msbar".

    >>> values = fitter.load_data(fitter.read_card("card.toml")).value
    >>> truth = fitter.Truth(0.118, values, {"gluon_n2_msbar": 0.15})
    """

    alpha_s: float
    values: np.ndarray
    gluon: Mapping[str, float] = field(default_factory=dict)
    label: str = ""

    def __post_init__(self) -> None:
        if not (0.05 < self.alpha_s < 0.2 and np.isfinite(list(self.gluon.values())).all()):
            raise InputError(
                f"truth: {self.known} is not allowed; give alpha_s(MZ) and finite moments."
            )

    @property
    def known(self) -> dict[str, float]:
        return {"alpha_s_mz": float(self.alpha_s)} | {k: float(v) for k, v in self.gluon.items()}

    def dataset(self, measured: Dataset, seed: int, experiment: int | None) -> Dataset:
        """Pseudo-data with the errors of `measured`; without noise if `experiment` is None.

        As in a real table, the percent errors are then quoted on the noisy values.
        """
        if np.shape(self.values) != measured.value.shape or not np.isfinite(self.values).all():
            raise InputError(
                f"truth: give {len(measured)} finite values, one per point after cuts."
            )
        exact = replace(rescaled(measured, self.values), value=np.asarray(self.values, dtype=float))
        if experiment is None:
            return exact
        indices = range(experiment, experiment + 1)
        noisy = exact.value + fluctuations(exact, seed, indices, Purpose.PSEUDO_EXPERIMENT)[0]
        return replace(rescaled(exact, noisy), value=noisy)


def theory_errors(truth: Truth, dataset: Dataset, card: Card) -> np.ndarray:
    """(point, shift): the theory covariance that a fit of this truth assumes, as unit sources."""
    if not theory_shifts(card.theory):
        return np.zeros((len(dataset), 0))
    fit = fit_points(model_for(card.theory, card.fit, dataset), truth.dataset(dataset, 0, None))
    blocks = [block for block in fit.tangent.blocks if block.name in THEORY_BLOCKS]
    return unit_columns(blocks, len(dataset)).numpy()


def truth_from_flavours(
    shapes: Shapes,
    q2_from: float,
    twist: Callable[[np.ndarray], np.ndarray],
    alpha_s: float,
    dataset: Dataset,
    card: Card,
    label: str,
) -> Truth:
    """As `truth_from_partons`. The `twist` H(x) enters if the card fits one."""
    theory = card.theory.model_copy(update={"higher_twist": False, "scale_covariance": False})
    domain = model_for(card.theory, card.fit, dataset).domain
    model = GivenPartons(theory, card.fit, domain, shapes, q2_from, alpha_s)
    prediction = PointPrediction(model, dataset)
    state = prediction.start(alpha_s)._replace(partons=torch.ones(1, dtype=torch.float64))
    values = prediction.tangent(state).values.numpy()
    if card.theory.higher_twist:
        factor = 1 + twist(dataset.x) / ((1 - dataset.x) * dataset.q2)
        values = values * np.where(dataset.target == "d/p", 1, factor)
    gluon = {
        f"gluon_n{n}_{scheme}": value
        for scheme in gluon_schemes(card.theory)
        for n, value in zip(
            card.fit.orders,
            model.reported_moments(scheme)["gluon"](state.alpha_s)[0].tolist(),
            strict=True,
        )
    }
    return Truth(alpha_s, values, gluon, label)


def built_in_shapes(name: str, polarised: bool) -> Shapes:
    quarks, gluons = (_POLARISED_QUARKS, _POLARISED_GLUONS) if polarised else (_QUARKS, _GLUONS)
    if name not in gluons:
        raise InputError(f"shape = {name!r} is not known; use {', '.join(gluons)}.")
    return {
        parton: lambda x, terms=terms: sum(formula(*term)(x) for term in terms)  # type: ignore[misc]
        for parton, terms in (quarks | {"gluon": [gluons[name]]}).items()
    }


def truth_from_partons(
    shapes: Shapes, q2_from: float, alpha_s: float, dataset: Dataset, card: Card, label: str
) -> Truth:
    """Evolve the partons in the card's theory, and measure them as the experiments did."""
    if missing := {"nonsinglet", "singlet", "gluon"} ^ set(shapes):
        raise InputError(
            f"{label}: needs exactly nonsinglet, singlet and gluon; check {min(missing)}."
        )
    measurement, fit = (
        Measurement(dataset, ("isoscalar", "nonsinglet"), card.theory.target_mass),
        card.fit,
    )
    try:
        theory = theory_of(card.theory, alpha_s)
        massless = structure_functions(
            shapes,
            *measurement.flat_nodes(),
            q2_from=q2_from,
            theory=theory,
            strange_excess=fit.strange_excess,
        )
        gluon: dict[str, float] = {}
        for scheme in gluon_schemes(card.theory):
            moments = evolve_moments(
                shapes, fit.orders, fit.x0, q2_from, fit.q2, theory, to_scheme=scheme
            )
            gluon |= {
                f"gluon_n{n}_{scheme}": v
                for n, v in zip(fit.orders, moments["gluon"].tolist(), strict=True)
            }
    except EvolutionError as error:
        raise InputError(f"{label}: {error}") from None
    values = measurement.measure(torch.stack([massless["isoscalar"], massless["nonsinglet"]]))
    return Truth(alpha_s, values, gluon, label)


def truth_from_pdf_set(pdf_set: PdfSet, card: Card) -> Callable[[float, Dataset, Card, str], Truth]:
    """Its central member at one low scale, to be evolved in the card's theory."""
    pdf_set.check_for(card.theory.polarised)
    member = pdf_set.central
    wanted = (card.theory.m_charm - BELOW_CHARM) ** 2 if by_flavour(card.theory) else STARTING_Q2
    q2 = max(wanted, member.q2_range[0])

    def shape(name: str) -> Callable[[torch.Tensor], torch.Tensor]:
        at = member.shape(name, q2)
        return lambda x: torch.tensor(at(x.numpy()))

    if not by_flavour(card.theory):
        shapes = {name: shape(name) for name in ("nonsinglet", "singlet", "gluon")}
        return partial(truth_from_partons, shapes, q2)
    quarks = "udscb"[: theory_of(card.theory).active_flavours(q2)]
    flavours = {name: shape(name) for quark in quarks for name in (quark, f"{quark}bar")}
    return partial(truth_from_flavours, flavours | {"g": shape("gluon")}, q2, np.zeros_like)
