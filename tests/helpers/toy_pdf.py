"""LHAPDF sets whose moments are known in closed form."""

import numpy as np
from scipy.special import beta, betainc

X = np.unique(np.concatenate([np.geomspace(1e-4, 0.1, 40), np.linspace(0.1, 1, 60)]))
# The gluon of each member is this factor times x^-0.1 (1-x)^5 (1 + ln(Q2) / 10).
SETS = {
    "replicas": ([2.0, 1.9, 2.0, 2.4], 2.1, np.std([1.9, 2.0, 2.4], ddof=1)),
    "hessian": ([2.0, 2.3, 1.9, 2.0, 2.3], 2.0, np.hypot(0.4, 0.3) / 2),
    "symmhessian": ([2.0, 2.3, 1.6], 2.0, 0.5),
    "symmhessian+as": ([2.0, 2.3, 1.6, 2.4], 2.0, 0.5),
}


def write_set(folder, error_type, name="toy", info=""):
    factors = SETS[error_type][0]
    folder.mkdir(parents=True)
    (folder / f"{name}.info").write_text(
        f"NumMembers: {len(factors)}\nErrorType: {error_type}\nAlphaS_MZ: 0.118\n{info}"
    )
    for member, factor in enumerate(factors):
        text = "PdfType: central\nFormat: lhagrid1\n---\n"
        for scales in ([1.4, 2.0, 4.5], [4.5, 10.0, 30.0, 100.0, 300.0]):
            text += "\n".join(" ".join(map(str, row)) for row in (X, scales, [-2, -1, 1, 2, 21]))
            for x in X:
                sea, valence = 0.15 * x**-0.15 * (1 - x) ** 7, 4 * x**0.75 * (1 - x) ** 3.4
                for q in scales:
                    gluon = factor * x**-0.1 * (1 - x) ** 5 * (1 + np.log(q**2) / 10)
                    text += (
                        f"\n{sea} {sea} {sea + 0.55 * (1 - x) * valence} {sea + valence} {gluon}"
                    )
            text += "\n---\n"
        (folder / f"{name}_{member:04d}.dat").write_text(text)
    return folder


def unit_moment(n, x0, q2):
    return beta(n - 1.1, 6) * (1 - betainc(n - 1.1, 6, x0)) * (1 + np.log(q2) / 10)
