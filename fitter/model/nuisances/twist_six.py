"""The next power: F becomes F (1 + value x^2 / ((1-x) Q2)^2), with the value in GeV4."""

from fitter.model.nuisances.base import Block, Places
from fitter.model.structure_functions import F_NEUTRON, F_PROTON, Functions


class TwistSix(Block):
    key = "twist_six"

    def changes(self, at: Places) -> Functions:
        shape = (at.x / ((1 - at.x) * at.q2)) ** 2
        return {f: (shape * at.leading[f])[:, None] for f in (F_PROTON, F_NEUTRON)}
