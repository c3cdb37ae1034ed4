"""xFitter data files: a Fortran namelist, then rows of numbers."""

import re

import numpy as np

from fitter.base.errors import InputError
from fitter.datasets.readers.cells import (
    Draft,
    ErrorColumn,
    UnfittableError,
    charge_named,
    check_size,
    collider_energy,
    experiment_named,
    is_uncorrelated,
    kinematic_name,
    number,
    plain,
    require_kinematics,
    to_number,
    without_totals,
)

_NAMELIST = re.compile(r"(?ims)^[ \t]*&(\w+)\b(.*?)(?:&end\b|^[ \t]*/[ \t]*$)")
_TOKEN = re.compile(
    r"""!.*|(?P<key>\w+)(?:\(\d+\))?\s*=|(?:(?P<times>\d+)\*)?(?P<value>'[^']*'|"[^"]*"|[^\s,!]+)"""
)


def _namelist(body: str, name: str) -> dict[str, list[str]]:
    settings: dict[str, list[str]] = {}
    values: list[str] = []
    for token in _TOKEN.finditer(body):
        if token["key"]:
            values = settings.setdefault(token["key"].lower(), [])
        elif token["value"]:
            times = int((token["times"] or "1")[:9])
            check_size(name, 0, len(values) + times)
            values += [token["value"].strip("'\"").strip()] * times
    return settings


def read_xfitter(text: str, name: str) -> Draft:
    code = re.sub(r"(?m)^[ \t]*[*!#].*", "", text)
    blocks = list(_NAMELIST.finditer(code))
    header = _namelist("\n".join(b[2] for b in blocks if b[1].lower() == "data"), name)
    for key in ("NDATA", "ColumnType", "ColumnName"):
        if not header.get(key.lower()):
            raise InputError(f"{name}: its &Data block lacks {key} or &End; add it.")
    types = [kind.lower() for kind in header["columntype"]]
    names = header["columnname"]
    if len(types) != len(names) or types.count("sigma") != 1:
        raise InputError(
            f"{name}: ColumnType needs one entry per ColumnName, and one 'Sigma'; correct it."
        )

    first_line = code.count("\n", 0, blocks[-1].end()) + 1
    lines = enumerate(code[blocks[-1].end() :].split("\n"), first_line)
    rows = [
        (f"line {index}", re.split(r"[\s,]+", line.strip()))
        for index, line in lines
        if line.strip()
    ]
    count = int(number(header["ndata"][0], f"{name}, NDATA"))
    if not 0 < count <= len(rows):
        raise InputError(
            f"{name}: NDATA is {count}, but {len(rows)} rows follow; correct one of them."
        )
    check_size(name, count, len(names))
    notes = []
    if len(rows) > count:
        notes.append(f"only the first {count} of {len(rows)} rows are read, as NDATA says.")
    rows = rows[:count]
    for row, cells in rows:
        if len(cells) != len(names):
            raise InputError(
                f"{name}, {row}: has {len(cells)} cells, not {len(names)}; correct it."
            )

    def column(index: int) -> np.ndarray:
        return np.array(
            [number(cells[index], f"{name}, {row}, {names[index]}") for row, cells in rows]
        )

    bins = {kinematic_name(names[i]): i for i, kind in enumerate(types) if kind == "bin"}
    require_kinematics(list(bins), name)
    if "flag" in types and not column(types.index("flag")).all():
        raise InputError(f"{name}: its Flag column switches rows off; remove them and lower NDATA.")
    value = column(types.index("sigma"))
    error_columns = [index for index, kind in enumerate(types) if kind == "error"]
    percent = [flag.lower().lstrip(".").startswith("t") for flag in header.get("percent", [])]
    if len(percent) < len(error_columns):
        if not percent or len(set(percent)) > 1:
            raise InputError(f"{name}: Percent needs one entry per Error column; complete it.")
        notes.append("Percent is too short; its one value is taken for all the errors.")
        percent = percent[:1] * len(error_columns)
    errors = []
    for index, in_percent in zip(error_columns, percent, strict=False):
        label = plain(names[index]).partition(":")[0]
        if label.endswith(("+", "-")):
            raise InputError(f"{name}: the asymmetric source {label} is not supported; average it.")
        if label != "ignore":
            sizes = column(index) * (value / 100 if in_percent else 1)
            correlated = not is_uncorrelated(names[index])
            errors.append(
                ErrorColumn(
                    label,
                    sizes if correlated else sizes * np.sign(value) ** in_percent,
                    correlated,
                    in_percent,
                )
            )
    if "bcdms_sh" in names:
        notes.append(
            'bcdms_sh is not an error of the experiment; ignore_sources = ["*bcdms_sh"] drops it.'
        )

    observable, target, assumed_r = _meaning(header, name)
    info = _data_info(header)
    beams = collider_energy(info.get("sqrt(s)"), count)
    beams["lepton_charge"] = np.full(count, charge_named(str(info.get("echarge"))))
    if "sqrt_s" in beams and info.get("epolarity"):
        raise UnfittableError(f"{name}: its lepton beam is polarised; give unpolarised data.")
    return Draft(
        name,
        [row for row, _ in rows],
        value,
        beams | {key: column(index) for key, index in bins.items() if key},
        without_totals(errors, notes),
        [target] * count if target else None,
        [observable] * count,
        experiment_named(" ".join(header.get("name", []))),
        assumed_r,
        notes=notes,
    )


def _data_info(header: dict[str, list[str]]) -> dict[str, float | None]:
    names, values = header.get("cinfo", []), header.get("datainfo", [])
    return dict(zip(map(plain, names), map(to_number, values), strict=False))


def _meaning(header: dict[str, list[str]], name: str) -> tuple[str, str | None, float]:
    """Observable, target and assumed R. The value's column name says "reduced" whatever it is."""
    reaction = " ".join(header.get("reaction", [])).lower()
    title = " ".join(header.get("name", [])).lower()
    terms = " ".join(header.get("terminfo", [])).lower()
    info = _data_info(header)
    if not reaction.startswith(("nc e", "muon")) or re.search(
        r"charm|beauty|bottom|jet|\bfl\b|type=(fl|signonred)|flav=[cb]", f"{reaction} {terms}"
    ):
        raise UnfittableError(
            f"{name}: the reaction {reaction!r} is not inclusive neutral-current F2, so it cannot "
            "be fitted; remove it."
        )
    nuclei = {(1, 1): "p", (2, 1): "d", (1, 0): "n"}
    first, second = (
        nuclei.get(pair, f"A = {pair[0]}")  # type: ignore[arg-type]
        for pair in ((info.get(f"a{k}", 1), info.get(f"z{k}", 1)) for k in (1, 2))
    )
    target: str | None = f"{first}/{second}" if info.get("ratio") else first
    if reaction.startswith("muon"):
        target = reaction.removeprefix("muon").strip() or None
    if target == "p" and re.search(r"f2d|deut", title):
        raise InputError(f"{name}: its Name says deuteron, but its Reaction proton; correct one.")
    if "f2" in reaction or "type=f2" in terms:
        return "F2", target, np.nan
    if info.get("reduced") == 0:
        raise UnfittableError(f"{name}: holds unreduced cross sections; give reduced ones or F2.")
    # xFitter's muon tables hold F2 as extracted with R = 0.
    return ("F2", target, 0.0) if reaction.startswith("muon") else ("sigma_red", target, np.nan)
