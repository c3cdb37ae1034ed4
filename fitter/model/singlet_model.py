"""A singlet, a nonsinglet and the gluon at the scale of the fit: all that photon exchange sees."""

from functools import lru_cache

from fitter.card.settings import FitSettings, TheorySettings
from fitter.datasets.channels import CHANNELS
from fitter.model.base import Domain, Model, Shapes
from fitter.model.coupling_range import coupling_range
from fitter.model.singlet_families import families, gluon_parameter_names

_LOWEST_ALPHA_S = 0.06


class SingletModel(Model):
    """Only the partons of these `channels` are fitted."""

    table_nodes = 14

    def __init__(
        self,
        theory: TheorySettings,
        fit: FitSettings,
        domain: Domain,
        channels: tuple[str, ...],
        q2: float,
    ) -> None:
        super().__init__(theory, fit, domain)
        self.q2 = self.named_q2 = q2
        self.range = coupling_range(theory, fit, domain.q2_min, fit.q2, _LOWEST_ALPHA_S)
        used = {name for channel in channels for name in CHANNELS[channel].partons}
        for name, family in families(fit, theory.polarised, domain.x_min).items():
            if name in used:
                self._add_family(name, family)
        self.gluon_names = gluon_parameter_names(fit, theory.polarised) if "gluon" in used else []

    def combinations(self) -> Shapes:
        return {name: self._mixture(**{name: 1.0}) for name in self.columns}

    def flavours(self) -> Shapes:
        """Photon exchange cannot tell q from qbar, nor s from -c, so the first stands for both."""
        strange = self.fit.strange_excess
        return {
            "u": self._mixture(singlet=(1 - strange) / 2, nonsinglet=3.0),
            "d": self._mixture(singlet=(1 - strange) / 2, nonsinglet=-3.0),
            "s": self._mixture(singlet=strange),
            "g": self._mixture(gluon=1.0),
        }


singlet_model = lru_cache(maxsize=8)(SingletModel)
