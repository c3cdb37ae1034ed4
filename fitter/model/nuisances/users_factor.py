"""A `fitter.Nuisance`: a factor on every structure function, after all built-in blocks."""

from fitter.card.parts import Nuisance
from fitter.model.nuisances.base import Block, Places
from fitter.model.own_functions import OwnShape
from fitter.model.structure_functions import Functions


class UsersFactor(Block):
    def __init__(self, nuisance: Nuisance) -> None:
        super().__init__(nuisance.name, float(nuisance.prior))
        self.shape = OwnShape(f"the nuisance {nuisance.name!r:.40}", nuisance.shape)
        self.labels, self.budget = (nuisance.name,), nuisance.name

    def changes(self, at: Places) -> Functions:
        shape = self.shape(at.x, at.q2)
        return {function: (shape * values)[:, None] for function, values in at.functions.items()}
