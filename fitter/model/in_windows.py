"""What the model predicts for the moments of windows."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from evolution import EvolutionError, structure_function_operator
from fitter.base.caching import cached_property
from fitter.base.errors import InputError
from fitter.card.settings import FitSettings, TheorySettings
from fitter.card.theory import closure_of, theory_of
from fitter.datasets.channels import CHANNELS
from fitter.model.base import Domain, InAlphaS, Model
from fitter.model.pointwise import Points, Pointwise, pointwise
from fitter.model.singlet_model import singlet_model
from fitter.moments.windows import Window


class WindowRule:
    """The moments of windows as sums over points of the functions that `Pointwise` gives."""

    def __init__(self, windows: Sequence[Window]) -> None:
        layers = [window.layer() for window in windows]
        x = torch.cat([layer.x for layer in layers]).numpy()
        q2 = np.concatenate([np.full(len(layer.x), layer.q2) for layer in layers])
        self.points = Points.of_f2(x, q2)
        shares = [(CHANNELS[w.channel].proton, CHANNELS[w.channel].neutron, 0) for w in windows]
        self._weights = torch.stack(
            [
                torch.block_diag(*(s * layer.weights for s, layer in zip(own, layers, strict=True)))
                for own in zip(*shares, strict=True)
            ]
        )

    def __call__(self, functions: Tensor) -> Tensor:
        """From (..., function, point, column) to (..., moment, column)."""
        return (self._weights[:2] @ functions[..., :2, :, :]).sum(-3)


class Prediction:
    """moments = matrix(alpha_s) @ the model's parameters."""

    def __init__(self, model: Model, windows: tuple[Window, ...]) -> None:
        self.model, self.windows, self.rule = model, windows, WindowRule(windows)

    def at_nodes(self, model: Model) -> Pointwise:
        return pointwise(model, self.rule.points)

    def _compute(self, alpha_s: Tensor) -> Tensor:
        return self.rule(self.at_nodes(self.model).matrix(alpha_s))

    @cached_property
    def matrix(self) -> InAlphaS:
        """alpha_s to (alpha_s..., moment, parameter), from a table. It is differentiable."""
        return self.model.tabulated(self._compute)

    def prepare(self) -> None:
        """Do the evolution now, so that a theory that cannot serve is refused early."""
        self.matrix(torch.tensor(self.model.range[1], dtype=torch.float64))

    @cached_property
    def rows(self) -> list[slice]:
        """Each window's place among the moments."""
        ends = np.cumsum([window.count for window in self.windows]).tolist()
        return [slice(end - w.count, end) for w, end in zip(self.windows, ends, strict=True)]


class ClosurePrediction(Prediction):
    """The singlet model's: differences of truncated moments, by the card's own closure."""

    def _truncated(
        self, x0: float, q2: float, windows: list[Window], alpha_s: Tensor
    ) -> dict[str, Tensor]:
        """By channel, the ordinary moments above `x0` that these windows need."""
        model = self.model
        return structure_function_operator(
            [name for window in windows for name in CHANNELS[window.channel].partons],
            orders=max((window.orders for window in windows), key=len),
            x0=x0,
            q2_from=model.q2,
            q2_to=q2,
            theory=theory_of(model.theory, alpha_s),
            closure=closure_of(model.fit),
            strange_excess=model.fit.strange_excess,
        )(model.combinations())

    def _compute(self, alpha_s: Tensor) -> Tensor:
        edges: dict[tuple[float, float], list[Window]] = {}
        for window in self.windows:
            for edge in {window.x0, window.x1} - {1.0}:
                edges.setdefault((edge, window.q2), []).append(window)
        truncated = {key: self._truncated(*key, windows, alpha_s) for key, windows in edges.items()}
        blocks = []
        for window in self.windows:
            ordinary = truncated[window.x0, window.q2][window.channel][..., : window.count]
            if window.x1 < 1:
                above = truncated[window.x1, window.q2][window.channel][..., : window.count]
                ordinary = ordinary - above
            blocks.append(torch.tensor(window.from_ordinary()) @ ordinary.mT)
        return torch.cat(blocks, -2)

    def exact_matrix(self, alpha_s: Tensor) -> Tensor:
        """The same as `matrix`, by direct evolution."""
        try:
            return self._compute(alpha_s)
        except EvolutionError as error:
            raise InputError(f"fit: {error}") from None


@lru_cache(maxsize=8)
def closure_prediction(
    windows: tuple[Window, ...], theory: TheorySettings, fit: FitSettings
) -> ClosurePrediction:
    """Built once per theory, so that the pseudo-experiments of a closure test share it."""
    scales = [window.q2 for window in windows]
    domain = Domain(min(window.x0 for window in windows), min(scales), max(scales))
    # The taylor closure's system is stiff, and so stable only upwards.
    q2 = theory.factorisation_factor**2 * min(scales) if fit.closure == "taylor" else fit.q2
    channels = tuple(dict.fromkeys(window.channel for window in windows))
    return ClosurePrediction(singlet_model(theory, fit, domain, channels, q2), windows)


pointwise_prediction = lru_cache(maxsize=4)(Prediction)
