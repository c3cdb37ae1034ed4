"""Write eic.csv: inclusive e-p points at the Electron-Ion Collider, for `truncmom forecast`.

    python experiments/tables/eic_table.py > experiments/eic.csv

The binning and the errors are our own assumptions, not the collaborations'. The beam energies are
those usually foreseen for the machine. Values are placeholders, since only relative errors count.
"""

import numpy as np
import pandas as pd

BEAMS = ((5, 41), (5, 100), (10, 100), (10, 275), (18, 275))  # electron and proton, in GeV
BINS_PER_DECADE = 5
Y_RANGE = (0.01, 0.95)
LEAST_Q2, LARGEST_X = 2.5, 0.82
# In percent: from point to point; common to all points; and of each pair of beams.
UNCORRELATED, COMMON_NORMALISATION, OWN_NORMALISATION = 2.0, 2.0, 1.5


def table():
    centres = 10 ** ((np.arange(-25, 25) + 0.5) / BINS_PER_DECADE)
    x, q2 = (grid.ravel() for grid in np.meshgrid(centres[centres < LARGEST_X], centres))
    parts = []
    for electron, proton in BEAMS:
        s = 4 * electron * proton
        kept = (Y_RANGE[0] < q2 / (x * s)) & (q2 / (x * s) < Y_RANGE[1]) & (q2 > LEAST_Q2)
        points = {"x": x[kept], "Q2": q2[kept], "RS": s**0.5, "lepton beam": "e_minus"}
        errors = {"%point_u": UNCORRELATED, "%norm_c": COMMON_NORMALISATION}
        errors[f"%norm_{electron}x{proton}_c"] = OWN_NORMALISATION
        parts.append(
            pd.DataFrame(points | {"obs": "sigma_red", "target": "p", "value": 1} | errors)
        )
    return pd.concat(parts).fillna(0)


if __name__ == "__main__":
    print("# Planned points with our own assumed binning and errors; see eic_table.py.")
    print(table().to_csv(index=False, float_format="%.4g"), end="")
