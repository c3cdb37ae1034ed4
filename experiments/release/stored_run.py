"""Write a small world analysis with a study and a closure test, for tests/stored/.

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
    table = pd.read_csv(TABLE).query("5 < Q2 < 2000 and x > 1e-3").iloc[::7, :14]
    card = fitter.Card(
        preset="world",
        data={"sets": [table]},
        networks={"replicas": 20, "hidden": 8, "steps": 40},
        moments={"scales": 5, "per_window": (7, 3)},
    )
    print(fitter.run(card, out))
    fitter.study(out, only=["budget", "data"])
    fitter.closure_test(card, out, experiments=2, alpha_s=[0.118])
    shutil.rmtree(out / "figures")
    for name in ("report.html", ".lock"):
        (out / name).unlink(missing_ok=True)
