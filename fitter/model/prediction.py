"""The predicted moments: linear in every parton parameter, and a smooth function of alpha_s."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
import torch
from torch import Tensor

from evolution import CouplingTable, EvolutionError, evolve_moments, structure_function_operator
from fitter.base.errors import InputError
from fitter.card.settings import FitSettings, TheorySettings
from fitter.card.theory import closure_of, theory_of
from fitter.datasets.channels import CHANNELS
from fitter.model.coupling_range import coupling_range
from fitter.model.families import families, gluon_parameter_names
from fitter.moments.windows import Window


class Prediction:
    """moments = matrix(alpha_s) @ parameters, where `columns` place each parton's own."""

    def __init__(
        self, windows: tuple[Window, ...], theory: TheorySettings, fit: FitSettings
    ) -> None:
        self.windows, self.theory, self.fit = windows, theory, fit
        self.range = coupling_range(theory, fit, min(window.q2 for window in windows))
        self.q2 = fit.q2  # the scale of the parameters
        if fit.closure == "taylor":
            # Its system is stiff, and so stable only upwards.
            self.q2 = theory.factorisation_factor**2 * min(window.q2 for window in windows)
        used = {name for window in windows for name in CHANNELS[window.channel].partons}
        members = families(fit, theory.polarised, min(window.x0 for window in windows))
        self._families = {name: family for name, family in members.items() if name in used}
        self.gluon_names = gluon_parameter_names(fit, theory.polarised) if "gluon" in used else []
        self.columns: dict[str, slice] = {}
        self.size = 0
        for name, family in self._families.items():
            count = len(family(torch.tensor([0.5], dtype=torch.float64)))
            self.columns[name] = slice(self.size, self.size + count)
            self.size += count

    @cached_property
    def _table(self) -> CouplingTable:
        return CouplingTable(self.exact_matrix, *self.range)

    @cached_property
    def _at_fixed_coupling(self) -> Tensor:
        return self.exact_matrix(torch.tensor(self.range[0], dtype=torch.float64))

    def prepare(self) -> None:
        """Do the evolution now, so that a closure that cannot serve is refused early."""
        self.matrix(torch.tensor(self.range[1], dtype=torch.float64))

    def matrix(self, alpha_s: Tensor) -> Tensor:
        """(alpha_s..., moment, parameter), from a table in alpha_s. It is differentiable."""
        if self.range[0] == self.range[1]:
            return self._at_fixed_coupling.expand(*alpha_s.shape, -1, -1)
        return self._table(alpha_s)

    def exact_matrix(self, alpha_s: Tensor) -> Tensor:
        """The same by direct evolution."""
        try:
            return self._evolve(alpha_s)
        except EvolutionError as error:
            raise InputError(f"fit: {error}") from None

    def _shapes(self, names: Sequence[str]) -> dict:
        """For each parton, one row per parameter of the whole fit."""

        def rows(name: str, x: Tensor) -> Tensor:
            values = x.new_zeros(self.size, len(x))
            values[self.columns[name]] = self._families[name](x)
            return values

        return {name: lambda x, name=name: rows(name, x) for name in names}

    def _truncated(
        self, x0: float, q2: float, windows: list[Window], alpha_s: Tensor
    ) -> dict[str, Tensor]:
        """By channel, the ordinary moments above `x0` that these windows need."""
        names = [name for window in windows for name in CHANNELS[window.channel].partons]
        return structure_function_operator(
            names,
            orders=max((window.orders for window in windows), key=len),
            x0=x0,
            q2_from=self.q2,
            q2_to=q2,
            theory=theory_of(self.theory, alpha_s),
            closure=closure_of(self.fit),
            strange_excess=self.fit.strange_excess,
        )(self._shapes(names))

    def _evolve(self, alpha_s: Tensor) -> Tensor:
        edges: dict[tuple[float, float], list[Window]] = {}
        for window in self.windows:
            for edge in {window.x0, window.x1} - {1.0}:
                edges.setdefault((edge, window.q2), []).append(window)
        truncated = {key: self._truncated(*key, windows, alpha_s) for key, windows in edges.items()}
        blocks = []
        for window in self.windows:
            ordinary = truncated[window.x0, window.q2][window.channel][..., : window.count]
            if window.x1 < 1:
                ordinary = (
                    ordinary - truncated[window.x1, window.q2][window.channel][..., : window.count]
                )
            blocks.append(torch.tensor(window.from_ordinary()) @ ordinary.mT)
        return torch.cat(blocks, -2)

    def parton_moments(self, alpha_s: Tensor, scheme: str) -> dict[str, Tensor]:
        """By parton, the matrix (parameter, order) that gives its reported truncated moments."""
        fit, theory = self.fit, theory_of(self.theory, alpha_s)
        shapes = self._shapes(list(self._families))
        return evolve_moments(shapes, fit.orders, fit.x0, self.q2, fit.q2, theory, to_scheme=scheme)

    @cached_property
    def rows(self) -> list[slice]:
        """Each window's place among the moments."""
        ends = np.cumsum([window.count for window in self.windows]).tolist()
        return [slice(end - w.count, end) for w, end in zip(self.windows, ends, strict=True)]


@lru_cache(maxsize=8)
def prediction_for(
    windows: tuple[Window, ...], theory: TheorySettings, fit: FitSettings
) -> Prediction:
    """Built once per theory, so that the pseudo-experiments of a closure test share it."""
    return Prediction(windows, theory, fit)
