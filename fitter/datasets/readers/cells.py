"""What every reader shares: the words for columns and targets, numbers, and the final checks."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fitter.base import limits
from fitter.base.errors import InputError
from fitter.card.settings import SetSettings
from fitter.datasets.catalogue import entries, is_normalisation
from fitter.datasets.dataset import LEAST_COLLIDER_ENERGY, PROTON_MASS, Dataset, Source
from fitter.datasets.longitudinal import inelasticity

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_UNITS = re.compile(r"[\[(].*|(?<=.)(/|_|in)?gev.*")
_TARGETS = {
    "p": ("p", "proton", "h", "h2", "hydrogen"),
    "d": ("d", "deuteron", "deuterium", "deut", "d2"),
    "n": ("n", "neutron"),
    "d/p": ("d/p", "deuteron/proton", "deut/p"),
}
_OBSERVABLES = {
    "F2": ("f2", "f2p", "f2d", "f2n", "f2d/f2p", "f2ratio"),
    "sigma_red": ("sigmared", "sigred", "sigr", "sigmar", "reducedx-section"),
    "g1": ("g1", "g1p", "g1d", "g1n"),
}


class UnfittableError(InputError):
    """A sound table of something that we cannot fit."""


def plain(text: str) -> str:
    """Lower case, with no spaces, quotes or typographic forms."""
    text = unicodedata.normalize("NFKC", text).lower().replace("\N{MINUS SIGN}", "-")
    return re.sub(r"[\s'\"\u200b]", "", text.replace("\N{EN DASH}", "-"))


def word(text: str) -> str:
    """`plain`, and without the marks that only typeset a name: Q^2, Q**2, $Q^{2}$ give q2."""
    return re.sub(r"[\^*${}_\\#]", "", plain(text))


def kinematic_name(header: str) -> str | None:
    """Which of x, q2, q, y, w2, beam_energy and sqrt_s a header names, if any."""
    if re.fullmatch(r"(rs|sqrt\(?s\)?|roots|√s)(,?(\[gev\]|\(gev\)|/?(in)?gev))?", word(header)):
        return "sqrt_s"
    name = re.sub(r"^mean\(name=(.*?)\)|^<(.*)>", r"\1\2", word(header))
    name = _UNITS.sub("", name).rstrip(",:")
    aliases = {"xb": "x", "xbj": "x", "bjorkenx": "x", "qsq": "q2", "qsquared": "q2"}
    name = (aliases | {"elab": "beam_energy", "ebeam": "beam_energy"}).get(name, name)
    if name == "q2" and re.search(r"mev|gev(/c)?[\])]$", word(header)):
        return "q"  # the units are not those of Q2 in GeV2
    return name if name in ("x", "q2", "q", "y", "w2", "beam_energy") else None


def to_number(text: str) -> float | None:
    """A finite number, with a decimal point and perhaps a Fortran exponent."""
    cleaned = text if _NUMBER.fullmatch(text) else plain(text).replace("d", "e")
    if not _NUMBER.fullmatch(cleaned):
        return None
    value = float(cleaned)
    return value if abs(value) < 1e30 else None


def number(text: object, where: str) -> float:
    value = to_number(str(text))
    if value is None:
        shown = "is empty" if text in ("", None) else f"holds {str(text)[:30]!r}"
        raise InputError(f"{where}: {shown}; give a finite number, or remove the point.")
    return value


def target_named(text: str, where: str) -> str:
    for target, spellings in _TARGETS.items():
        if plain(text) in spellings:
            return target
    raise UnfittableError(
        f"{where}: the target {text[:40]!r} is unknown or a nucleus; only p, d, n and d/p can be "
        "fitted, so correct it or remove these points."
    )


def known_observable(text: str) -> str | None:
    return next((name for name, words in _OBSERVABLES.items() if word(text) in words), None)


def observable_named(text: str, where: str) -> str:
    if observable := known_observable(text):
        return observable
    raise UnfittableError(
        f"{where}: the observable {text[:40]!r} cannot be fitted; only inclusive F2, sigma_red "
        "and g1 can, so correct it or remove these points."
    )


def charge_named(text: str) -> float:
    """+1 or -1 for a lepton beam that says so, and otherwise NaN."""
    name = re.sub(r"^(e|mu)-?(?=.)(?=plus|minus)|^(e|mu)", "", word(text))
    if name in ("plus", "+", "+p", "positron") or to_number(text) == 1:
        return 1.0
    return -1.0 if name in ("minus", "-", "-p") or to_number(text) == -1 else np.nan


def collider_energy(sqrt_s: float | None, points: int) -> dict[str, np.ndarray]:
    """For formats that give sqrt(s) for fixed targets too."""
    is_collider = sqrt_s is not None and sqrt_s >= LEAST_COLLIDER_ENERGY
    return {"sqrt_s": np.full(points, sqrt_s)} if is_collider else {}


def experiment_named(text: str) -> str:
    """The catalogue's experiment that a description mentions, by name or HEPData record."""
    # Collider sets are known by their beams. "HERA" also names the ring that HERMES used.
    for entry in (entry for entry in entries().values() if "sqrt_s" not in entry):
        record, name = entry.get("hepdata", "none"), entry.get("experiment", "none such")
        if re.search(rf"hepdata\.{record}\.|(?<![a-z]){name}(?![a-z])", text, re.IGNORECASE):
            return name
    return ""


@dataclass(frozen=True)
class ErrorColumn:
    """`sizes` are absolute, and signed if `correlated`."""

    name: str
    sizes: np.ndarray
    correlated: bool
    in_percent: bool = False


@dataclass
class Draft:
    """What a reader found. `rows` say where each point stands, for messages."""

    file: str
    rows: Sequence[str]
    value: np.ndarray
    kinematics: dict[str, np.ndarray]
    errors: list[ErrorColumn]
    target: Sequence[str] | None = None
    observable: Sequence[str] | None = None
    experiment: Sequence[str] | str = ""
    assumed_r: float = np.nan
    table: str = ""
    notes: list[str] = field(default_factory=list)

    def finish(self, settings: SetSettings) -> Dataset:
        """Check every point, and add what the card supplies."""
        check_size(self.file, len(self.value), len(self.errors))
        if not len(self.value):
            raise InputError(f"{self.file}: has no data points; add them below the header.")
        x, q2 = self.kinematics["x"], self.kinematics["q2"]
        self._require((x > 0) & (x < 1), "x", x, "give Bjorken x between 0 and 1")
        self._require(q2 > 0, "Q2", q2, "give a positive Q2 in GeV2")
        target = self._labels("target", self.target, settings.target)
        observable = self._labels("observable", self.observable, settings.observable)
        self._require(
            (target != "d/p") | (observable == "F2"),
            "d/p",
            observable,
            "only a ratio of F2 can be fitted",
        )
        self._require(
            (observable == "g1") | (np.abs(self.value) < 5),
            "the value",
            self.value,
            "give it per nucleon, not in percent or with a scale factor",
        )
        uncorrelated = [column for column in self.errors if not column.correlated]
        for column in uncorrelated:
            self._require(column.sizes >= 0, column.name, column.sizes, "give a positive error")
        total = self._in_quadrature(uncorrelated)
        self._require(total > 0, "the uncorrelated error", total, "give a statistical error")
        statistical = [column for column in uncorrelated if "stat" in column.name]
        correlated = [column for column in self.errors if column.correlated]
        for column in correlated:
            self._note_lone_spike(column)
        sqrt_s, charge = self._beams(settings)
        y = self._inelasticity(settings, np.where(observable == "sigma_red", sqrt_s, np.nan))
        return Dataset.build(
            sources=[Source(column.name, self._kind(column)) for column in correlated],
            shifts=np.transpose([column.sizes for column in correlated]),
            notes=[f"{self.file}: {note}" for note in self.notes],
            x=x,
            q2=q2,
            y=y,
            sqrt_s=sqrt_s,
            lepton_charge=charge,
            value=self.value,
            stat=self._in_quadrature(statistical or uncorrelated),
            uncorrelated=total,
            target=target,
            observable=observable,
            assumed_r=self.assumed_r,
            origin=self.file,
            table=self.table,
            experiment=self.experiment,
        )

    def _require(self, good: np.ndarray, name: str, values: np.ndarray, remedy: str) -> None:
        if not good.all():
            index = int(np.argmin(good))
            raise InputError(
                f"{self.file}, {self.rows[index]}: {name} is {values[index]}; {remedy}."
            )

    def _note_lone_spike(self, column: ErrorColumn) -> None:
        size = np.abs(column.sizes)
        top = int(size.argmax())
        others = np.delete(size, top).max(initial=0)
        if size[top] > 0.2 * abs(self.value[top]) and size[top] > 10 * others > 0:
            self.notes.append(f"{column.name} at {self.rows[top]} dwarfs all its others; a slip?")

    def _in_quadrature(self, columns: list[ErrorColumn]) -> np.ndarray:
        return np.sqrt(sum((column.sizes**2 for column in columns), np.zeros(len(self.value))))

    def _kind(self, column: ErrorColumn) -> str:
        # An absolute column scales only if it was worked out from these very values. Rescaling
        # one that was not would tie it to their noise.
        if is_normalisation(column.sizes, self.value):
            return "normalisation"
        return "percent" if column.in_percent else "absolute"

    def _labels(self, key: str, found: Sequence[str] | None, given: str | None) -> np.ndarray:
        named = target_named if key == "target" else observable_named
        supplied = given and named(given, f"data.sets.{key}")
        if found is None:
            if not supplied:
                raise InputError(
                    f"{self.file}: does not name its {key}; add it to the file, or to the card: "
                    f'sets = [{{name = "...", {key} = "..."}}].'
                )
            return np.full(len(self.value), supplied)
        meaning = {
            text: named(text, f"{self.file}, {self.rows[list(found).index(text)]}")
            for text in dict.fromkeys(found)
        }
        labels = np.array([meaning[text] for text in found])
        if supplied:
            remedy = f"the card says {supplied}, so correct one of the two"
            self._require(labels == supplied, f"the {key}", labels, remedy)
        return labels

    def _beams(self, settings: SetSettings) -> tuple[np.ndarray, np.ndarray]:
        """sqrt(s) and the lepton's charge of collider points, from the file or else the card."""
        unknown, merged = np.full(len(self.value), np.nan), []
        for key, tolerance in (("sqrt_s", 0.01), ("lepton_charge", 0)):
            found, given = self.kinematics.get(key, unknown), getattr(settings, key) or np.nan
            found = np.where(found == 0, np.nan, found)
            remedy = f"the card says {given:g}, so correct one of the two"
            self._require(~(np.abs(found / given - 1) > tolerance), key, found, remedy)
            merged.append(np.where(np.isnan(found), given, found))
        sqrt_s, charge = merged
        self._require(~(sqrt_s < 0), "RS", sqrt_s, "give the square root of s in GeV")
        return sqrt_s, np.where(np.isnan(sqrt_s), np.nan, charge)

    def _inelasticity(self, settings: SetSettings, sqrt_s: np.ndarray) -> np.ndarray:
        """y, which together with W2 also betrays a column of Q given as Q2."""
        x, q2, unknown = (
            self.kinematics["x"],
            self.kinematics["q2"],
            np.full(len(self.value), np.nan),
        )
        energy = self.kinematics.get("beam_energy", unknown)
        y = self.kinematics.get("y", unknown)
        from_w2 = (self.kinematics.get("w2", unknown) - PROTON_MASS**2) * x / (1 - x)
        for implied in (2 * PROTON_MASS * x * y * energy, from_w2):
            if np.mean((implied > 2) & (np.abs(q2**2 - implied) < 0.1 * implied)) > 0.5:
                raise InputError(
                    f"{self.file}: the other columns show that the one named Q2 holds Q; square it."
                )
        energy = np.where(energy > 0, energy, settings.beam_energy or np.nan)
        at_collider = q2 / (x * sqrt_s**2)
        if (differs := (y > 0) & (np.abs(y / at_collider - 1) > 0.2)).any():
            self.notes.append(
                f"y at {self.rows[differs.argmax()]} is not Q2 / (x RS^2); y is used."
            )
        from_beams = np.where(energy > 0, inelasticity(x, q2, energy), at_collider)
        return np.where(y > 0, y, from_beams)


def is_uncorrelated(label: str) -> bool:
    """Whether an error's label, in a format that has no other way to say so, marks it as such."""
    return bool(re.search(r"(?<![a-z])stat|uncor", label.lower())) or _is_total(label)


def _is_total(label: str) -> bool:
    return bool(
        re.fullmatch(r"(exp\.?)?tot(al)?\.?(exp\.?)?(err(or)?|unc(ertainty)?)?\.?", plain(label))
    )


def without_totals(errors: list[ErrorColumn], notes: list[str]) -> list[ErrorColumn]:
    """A total error repeats its parts, so it counts only where they are not given."""
    parts = [column for column in errors if not _is_total(column.name)]
    if len(parts) == len(errors) or not any(not c.correlated and c.sizes.any() for c in parts):
        return errors
    notes.append("the total error is not counted, since its parts are.")
    return parts


def check_size(name: str, points: int, columns: int) -> None:
    for count, limit, things in (
        (points, limits.POINTS, "points"),
        (columns, limits.SOURCES, "columns or sources"),
        (points * columns, limits.CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"{name}: has over {limit} {things}, the limit; use fewer.")


def require_kinematics(names: Sequence[str | None], where: str) -> None:
    if "q2" not in names and "q" in names:
        raise InputError(f"{where}: gives Q, or Q2 in other units; give Q2 in GeV2 and name it Q2.")
    for name in ("x", "q2"):
        if name not in names:
            raise InputError(f"{where}: has no column {name.replace('q', 'Q')}; add or rename one.")
