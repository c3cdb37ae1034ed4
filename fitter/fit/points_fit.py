"""From the points to a result, without networks."""

import torch

from fitter.base.parallel import one_thread
from fitter.card.settings import FitSettings, TheorySettings
from fitter.datasets.dataset import Dataset
from fitter.datasets.replicas import Purpose, stream
from fitter.fit import remarks, verdict
from fitter.fit.at_points import fit_points
from fitter.fit.budget import Influence, error_budget, prior_variances
from fitter.fit.minimise import minimise
from fitter.fit.plan import plan_points_fit
from fitter.fit.reach import points_by_set
from fitter.fit.result import Result, goodness_of_fit, not_trusted
from fitter.fit.solution import Fitted, Solution

_REPLICAS = 200


def points_result(
    dataset: Dataset, theory: TheorySettings, fit: FitSettings, *, is_scaled: bool = False
) -> Fitted:
    """Fit the points of a `dataset` that is already cut."""
    with one_thread(), torch.no_grad():
        points = fit_points(plan_points_fit(dataset, theory, fit), dataset, is_scaled=is_scaled)
        problem, summary = points.problem, points.summary()
        # The rows are whitened, so a replica of the data and the priors is a unit draw on each.
        draws = stream(0, 0, Purpose.NOISE).standard_normal((_REPLICAS, len(problem.target)))
        refits = problem.fit_each(problem.target + torch.tensor(draws))
        solution = Solution(problem, minimise(problem), refits)

        faults = verdict.too_few_parameters(theory, fit) + verdict.fit_faults(solution, None)
        faults += verdict.unsettled(points)
        goodness = goodness_of_fit(solution.minimum.chi2, summary["expected_chi2"])
        warnings = remarks.poor_fit(goodness) + remarks.about_partons(solution)
        warnings += remarks.slips_in(points.dataset, points.tangent.values.numpy())

        response = solution.reported.slopes.T @ points.by_point.response(solution.minimum.point)
        to_data = points.whitener.transposed(response[:, : len(dataset)].T).T
        priors = prior_variances(problem, response[:, len(dataset) :])
        influence = Influence.of(list(solution.quantities), to_data, points.dataset)
        result = Result(
            **solution.fields(torch.zeros(len(solution.errors))),
            method="points",
            expected_chi2=summary["expected_chi2"],
            goodness_of_fit=goodness,
            trusted=not faults,
            warnings=not_trusted(faults) + warnings,
            notes=remarks.notes(dataset, theory, fit),
            bjorken_integral=None,
            chi2_breakdown={"windows": [], "data_sets": {}},
            networks={},
            points_fit=summary,
            data_sets=points_by_set(dataset, None),
            error_budget=error_budget(solution.errors, influence, priors, points.dataset, None),
            details=solution.details(),
        )
    return Fitted(result, solution, points, influence, None)
