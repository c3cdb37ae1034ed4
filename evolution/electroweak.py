"""How the photon and the Z weigh each quark, for an unpolarised electron or positron."""

from evolution.quadrature import Array
from evolution.series import Function
from evolution.theory import MZ

# The charge and the weak isospin.
UP_TYPE, DOWN_TYPE, _ELECTRON = (2 / 3, 0.5), (-1 / 3, -0.5), (-1.0, -0.5)


def photon_weight(function: Function, quark: tuple[float, float]) -> float:
    """The weight for photon exchange alone, which conserves parity."""
    return 0.0 if function == "xF3" else quark[0] ** 2


def neutral_current_weight(
    function: Function, quark: tuple[float, float], q2: Array, sin2_theta_w: float
) -> Array:
    """The weight of q + qbar in F2 and FL, or of q - qbar in xF3.

    F2 = F2(gg) - v_e k F2(gZ) + (v_e^2 + a_e^2) k^2 F2(Z), and
    xF3 = -a_e k xF3(gZ) + 2 v_e a_e k^2 xF3(Z), as in H1 and ZEUS, arXiv:1506.06042, section 2.
    """

    def vector_and_axial(charge: float, isospin: float) -> tuple[float, float]:
        return isospin - 2 * charge * sin2_theta_w, isospin

    e, (v, a), (v_e, a_e) = quark[0], vector_and_axial(*quark), vector_and_axial(*_ELECTRON)
    k = q2 / (q2 + MZ**2) / (4 * sin2_theta_w * (1 - sin2_theta_w))
    if function == "xF3":
        return -a_e * k * (2 * e * a) + 2 * v_e * a_e * k**2 * (2 * v * a)
    return e**2 - v_e * k * (2 * e * v) + (v_e**2 + a_e**2) * k**2 * (v**2 + a**2)
