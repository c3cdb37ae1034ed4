"""Write a small analysis with a total error, a study and a closure test, for tests/stored/.

python experiments/release/stored_run.py tests/stored/format-N
"""

import shutil
import sys
from pathlib import Path

import pandas as pd

import fitter

TABLE = Path(__file__).parents[2] / "tests" / "reference" / "world_open.csv.gz"

if __name__ == "__main__":
    out = Path(sys.argv[1])
    if out.exists():
        sys.exit(f"{out} exists, and a stored run is never remade.")
    table = (
        pd.read_csv(TABLE)
        .query("5 < Q2 < 2000 and x > 1e-3")
        .iloc[::5, :14]
        .drop(columns="massless")
    )
    table["stat_u"] /= 2  # so that so few points give a trusted fit
    card = fitter.Card(
        preset="form-free",
        theory={"heavy_quarks": "massless", "scale_covariance": False, "higher_twist": False},
        fit={"gluon_parameters": 10, "valence_parameters": 7, "sea_parameters": 7},
        data={"sets": [table]},
        networks={"replicas": 20, "hidden": 12, "steps": 40},
        moments={"scales": 8, "per_window": (9, 4)},
    )
    print(fitter.run(card, out))
    fitter.study(out, only=["budget"])
    fitter.closure_test(card, out, experiments=2, alpha_s=[0.118])
    shutil.rmtree(out / "figures")
    for name in ("report.html", ".lock"):
        (out / name).unlink(missing_ok=True)
