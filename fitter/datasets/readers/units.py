"""Units in headers. One that changes the numbers is applied or refused, never skipped."""

import re

from fitter.base.errors import InputError
from fitter.datasets.readers.cells import plain

_POWER_OF_TEN = re.compile(
    r"[x*·\N{MULTIPLICATION SIGN}]?(10(\*\*|\^|(?=-))\(?(?P<power>[+-]?\d\d?)\)?"
    r"|(?P<decimal>1(\.0*)?e[+-]?\d\d?|0?\.0*1(?!\d)))[*·]?"
)
_NO_UNIT = r"|1|-|none|dimensionless|unitless|(per|1?/)nucleon"
_ENERGY = r"gev(/c)?"
_ENERGY_SQUARED = r"\(?gev(/c)?\)?(\*\*|\^)?2(/c(\*\*|\^)?2)?"
_UNITS = {
    "q2": _ENERGY_SQUARED,
    "w2": _ENERGY_SQUARED,
    "beam_energy": _ENERGY,
    "sqrt_s": _ENERGY,
}


def split_unit(header: str) -> tuple[str, str]:
    """A name and its unit, from "name [unit]" or the older "name IN unit"."""
    match = re.fullmatch(r"(?s)(.*?)\s*\[([^\[]*)\]\s*|(.*) IN (.*)", header)
    return (header, "") if not match else (match[1] or match[3] or "", match[2] or match[4] or "")


def _factor_and_rest(unit: str) -> tuple[float, str]:
    text = re.sub(r"\\(mathrm|text|rm|times|cdot|[,;!])|[${}\\]", "", plain(unit))
    if text in ("%", "pct", "percent"):
        return 0.01, ""
    if not (match := _POWER_OF_TEN.search(text)):
        return 1.0, text
    factor = 10.0 ** int(match["power"]) if match["power"] else float(match["decimal"])
    return factor, text.replace(match[0], "", 1)


def unit_factor(unit: str, key: str, where: str) -> float:
    """What turns numbers in this unit into ours: GeV for energies, and none otherwise."""
    factor, rest = _factor_and_rest(unit)
    if not re.fullmatch(f"{_NO_UNIT}|{_UNITS.get(key, '')}", rest):
        wanted = "in powers of GeV" if key in _UNITS else "without a unit"
        raise InputError(
            f"{where}: the unit {unit[:30]!r} of {key} is not understood; give it {wanted}, or "
            "with a factor such as 10**-2."
        )
    return factor


def axis_unit(header: str, key: str, where: str) -> float:
    """The same for a header whose brackets may hold a mere remark, as in "x (Bjorken)"."""
    match = re.search(r"\[(.*)\]|\((.*)\)", header)
    unit = (match[1] or match[2] or "") if match else ""
    if _factor_and_rest(unit)[0] == 1 and not re.search(r"[kmt]ev|^x?10", plain(unit)):
        return 1.0
    return unit_factor(unit, key, where)
