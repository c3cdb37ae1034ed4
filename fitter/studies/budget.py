"""The experimental budget and the Monte Carlo error, from the stored replicas alone."""

from typing import Any

import numpy as np
import torch

from fitter.base.errors import InputError
from fitter.datasets.replicas import Purpose, stream
from fitter.fit.minimise import best_point, curvature
from fitter.fit.moments_fit import set_up
from fitter.fit.refits import refit_replicas
from fitter.fit.reported import parton_moments
from fitter.fit.result import Result, fitted_values, quantities
from fitter.networks.ensemble import Ensemble, noise_of

_LEADING = 8
_BOOTSTRAPS = 100


class ReplicaStudy:
    def __init__(self, ensemble: Ensemble, result: Result) -> None:
        card = ensemble.card
        self._ensemble, self._seed, self._result = ensemble, card.networks.seed, result
        self._problem, _ = set_up(ensemble, card.theory, card.moments, card.fit)
        alpha_s = torch.tensor(result.alpha_s_mz["value"], dtype=torch.float64)
        point = best_point(self._problem, alpha_s)
        self._refits = refit_replicas(self._problem)
        covariance = curvature(self._problem, point).covariance
        slopes = parton_moments(self._problem, point, covariance, self._refits).slopes
        self._fitted = fitted_values(result)
        self._slopes = slopes[:, [name in self._fitted for name in quantities(result)]]

    def budget(self) -> dict[str, Any]:
        """Each quantity's error, split by regressing its replicas on the draws of the sources.

        What no source explains is called statistical. It includes the networks' own freedom.
        """
        dataset, index = self._ensemble.dataset, self._ensemble.index
        draws = noise_of(self._ensemble).of_sources(index)
        spare = len(index) - len(dataset.sources) - 1
        if spare < 30:
            raise InputError(
                f"networks.replicas: too few to separate {len(dataset.sources)} sources; add more."
            )
        values = (self._refits @ self._slopes).numpy()
        values, draws = values - values.mean(0), draws - draws.mean(0)
        inverse = np.linalg.inv(draws.T @ draws)
        effects = inverse @ draws.T @ values
        unexplained = np.sum((values - draws @ effects) ** 2, 0) / spare
        noise = np.outer(inverse.diagonal(), unexplained)  # by which effects squared are too high
        is_norm = np.array(
            [source.kind == "normalisation" for source in dataset.sources], dtype=bool
        )
        pulls = self._result.networks["source_pulls"]
        budget = {}
        for k, (name, fit) in enumerate(self._fitted.items()):
            variance = effects[:, k] ** 2 - noise[:, k]
            parts = np.sqrt(
                np.maximum([unexplained[k], variance[~is_norm].sum(), variance[is_norm].sum()], 0)
            )
            scale = fit["error"] / np.linalg.norm(parts)
            budget[name] = dict(
                zip(
                    ("statistical", "systematic", "normalisation"),
                    (scale * parts).tolist(),
                    strict=True,
                )
            )
            budget[name]["leading_sources"] = [
                {
                    "name": dataset.sources[s].name,
                    "effect": scale * effects[s, k],
                    "effect_error": scale * noise[s, k] ** 0.5,
                    "pull": pulls[dataset.sources[s].name],
                }
                for s in np.argsort(-np.abs(effects[:, k]))[:_LEADING]
            ]
        return budget

    def monte_carlo_errors(self) -> dict[str, float]:
        """The scatter of each quantity over bootstrap samples of the replicas."""
        count, points = len(self._ensemble), []
        for k in range(_BOOTSTRAPS):
            rows = stream(self._seed, k, Purpose.BOOTSTRAP).integers(count, size=count)
            if len(set(rows.tolist())) < self._problem.moment_count + 10:
                raise InputError("networks.replicas: too few for a bootstrap; train more.")
            sample = self._problem.with_replicas(rows)
            alpha_s = sample.best_alpha_s(sample.target[None])
            points.append(torch.cat([alpha_s, sample.solve(alpha_s[0], sample.target)[0]]))
        return dict(
            zip(self._fitted, (torch.stack(points) @ self._slopes).std(0).tolist(), strict=True)
        )
