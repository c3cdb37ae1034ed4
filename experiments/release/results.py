"""The results of `fixed-target` and of the two cards that build on it, with a few refits each.

python experiments/release/results.py --out DIR
"""

import argparse
from pathlib import Path

import fitter

HERE = Path(__file__).parents[1]
REFITS = {
    "fixed-target": {
        "LO": {"theory": {"order": "lo"}},
        "NNLO": {"theory": {"order": "nnlo"}},
        "NNLO, variable flavours": {"theory": {"order": "nnlo", "flavours": "variable"}},
        "nonsinglet alone": {"fit": {"mode": "nonsinglet"}},
        "singlet alone": {"fit": {"mode": "singlet"}},
        "gluon at alpha_s = 0.118": {"fit": {"mode": "gluon"}},
    },
    "classic": {name: {"fit": {"closure": name}} for name in ("taylor", "tail")},
    "gluon_spin": {"LO": {"theory": {"order": "lo"}}},
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True)
    out = parser.parse_args().out
    for name, refits in REFITS.items():
        card = None if name == "fixed-target" else HERE / f"{name}.toml"
        print(f"== {name}\n{fitter.run(card, out / name)}\n")
        ensemble = fitter.load_ensemble(out / name)
        for label, changes in refits.items():
            print(f"== {name}, {label}\n{fitter.extract(ensemble, **changes)}\n")


if __name__ == "__main__":
    main()
