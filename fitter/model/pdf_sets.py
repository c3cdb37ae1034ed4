"""Parton distributions in the LHAPDF format (Buckley et al., arXiv:1412.7420)."""

import logging
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
import yaml
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.special import erfinv
from torch import Tensor

from fitter.base import limits
from fitter.base.caching import cached_property
from fitter.base.errors import InputError, suggestion
from fitter.base.text import decode, read_bytes
from fitter.datasets.readers.archives import by_file_name, is_tar, tar_members, unpacked
from fitter.moments.layer import IntegrationLayer

ONE_SIGMA = 100 * math.erf(0.5**0.5)  # percent
_QUARKS = {"d": 1, "u": 2, "s": 3, "c": 4, "b": 5}
# Each parton as shares of the flavours, by their codes in the Particle Data Group's scheme.
PARTONS: Mapping[str, Mapping[int, float]] = {
    "gluon": {21: 1},
    "singlet": {sign * code: 1 for code in range(1, 7) for sign in (1, -1)},
    "nonsinglet": {2: 1 / 6, -2: 1 / 6, 1: -1 / 6, -1: -1 / 6},
    **{name: {code: 1} for name, code in _QUARKS.items()},
    **{f"{name}bar": {-code: 1} for name, code in _QUARKS.items()},
}
_ERROR_TYPES = ("replicas", "hessian", "symmhessian")
_ROUNDING = 1e-6
_HIGHEST_X = 0.95  # that a grid must reach

Files = dict[str, Callable[[], bytes]]


def _parse_block(text: str) -> Any:
    # Importing parton would configure the root logger, unless that has a handler already.
    root, placeholder = logging.getLogger(), logging.NullHandler()
    root.addHandler(placeholder)
    try:
        from parton.pdf import PDFGrid
    finally:
        root.removeHandler(placeholder)
    return PDFGrid.from_block(text)


def _files(path: Path) -> Files:
    if path.suffix == ".info":
        path = path.parent
    if path.is_dir():
        return {file.name: partial(read_bytes, file) for file in path.iterdir() if file.is_file()}
    if not (path.is_file() and is_tar(content := unpacked(read_bytes(path), path.name))):
        raise InputError(f"{path}: is neither a folder nor a tar file; give an LHAPDF set.")
    return by_file_name(tar_members(content, path.name), path.name)


def is_pdf_set(path: Path) -> bool:
    try:
        return any(name.endswith(".info") for name in _files(path))
    except (InputError, OSError):
        return False


class PdfSet:
    """A folder, or a tar file of one, with NAME.info and a file for each member."""

    def __init__(self, path: Path) -> None:
        self._files = _files(path)
        found = [name for name in self._files if name.endswith(".info") and name[0] != "."]
        if len(found) != 1:
            raise InputError(f"{path}: has {len(found)} .info files; give the folder of one set.")
        self.name = found[0].removesuffix(".info")
        try:
            info = yaml.safe_load(decode(self._files[found[0]](), found[0]))
            self.members = int(info["NumMembers"])
            self.error_type, *self._variations = str(info.get("ErrorType", "")).lower().split("+")
            level = float(info.get("ErrorConfLevel", -1))
            self._is_proton = info.get("Particle", 2212) == 2212
        except (yaml.YAMLError, KeyError, TypeError, ValueError, AttributeError):
            raise InputError(
                f"{found[0]}: is not valid YAML with NumMembers; correct it."
            ) from None
        # A spread of replicas is one standard deviation, whatever level the set names.
        self.confidence_level = ONE_SIGMA if level < 0 or self.error_type == "replicas" else level
        self._core = self.members - 1 - 2 * len(self._variations)
        self._check()

    def _check(self) -> None:
        is_odd = self.error_type == "hessian" and self._core % 2
        for wrong, message in (
            (not self._is_proton, "is not of the proton; give a set that is"),
            (
                self.members > 1 and self.error_type not in _ERROR_TYPES,
                f"has the ErrorType {self.error_type!r}; only {', '.join(_ERROR_TYPES)} are known",
            ),
            (
                not 0 < self.members <= limits.ARCHIVE_MEMBERS or self._core < 0 or is_odd,
                f"has {self.members} members, which does not suit its ErrorType; correct it",
            ),
            (not 0 < self.confidence_level < 100, "has an impossible ErrorConfLevel; correct it"),
        ):
            if wrong:
                raise InputError(f"{self.name}: {message}.")
        for member in range(self.members):
            if self._file_of(member) not in self._files:
                raise InputError(
                    f"{self.name}: member {member} ({self._file_of(member)}) is missing; fetch the "
                    "whole set."
                )

    def _file_of(self, member: int) -> str:
        return f"{self.name}_{member:04d}.dat"

    def member(self, number: int) -> "Member":
        name = self._file_of(number)
        blocks = re.split(r"(?m)^\s*---\s*$", decode(self._files[name](), name))[1:]
        try:
            return Member(name, [_parse_block(block.strip()) for block in blocks if block.strip()])
        except (ValueError, IndexError) as error:
            raise InputError(
                f"{name}: is not a whole lhagrid1 file ({error}); fetch it again."
            ) from None

    def covers(self, x: float, q2: float) -> bool:
        low, high = self.central.q2_range
        return low <= q2 <= high and self.central.x_min <= x

    def check_for(self, polarised: bool) -> None:
        """A set does not say whether it holds helicities, but those carry far less momentum."""
        x0, q2 = max(self.central.x_min, 1e-3), float(np.clip(10.0, *self.central.q2_range))
        momentum = sum(self.central.moments([(name, 2, x0, q2) for name in ("singlet", "gluon")]))
        if (momentum < 0.5) != polarised:
            kind = "polarised" if polarised else "unpolarised"
            raise InputError(
                f"{self.name}: its partons carry {momentum:.2f} of the momentum, so it is no "
                f"{kind} set; give one that is."
            )

    @cached_property
    def central(self) -> "Member":
        return self.member(0)

    def shapes(self, partons: Iterable[str], q2: float) -> dict[str, Callable[[Tensor], Tensor]]:
        """The central member's x f(x), on tensors."""

        def on_tensors(shape: Callable[[np.ndarray], np.ndarray]) -> Callable[[Tensor], Tensor]:
            return lambda x: torch.tensor(shape(x.numpy()))

        return {name: on_tensors(self.central.shape(name, q2)) for name in partons}

    def moments(self, wanted: Sequence[tuple[str, float, float, float]]) -> list[dict[str, Any]]:
        """Each (parton, n, x0, q2) with its value, and its error at the set's confidence level."""
        values = np.array([self.member(k).moments(wanted) for k in range(self.members)])
        central, errors = self._with_errors(values)
        sigmas = erfinv(self.confidence_level / 100) * 2**0.5
        return [
            {"parton": parton, "n": n, "x0": x0, "q2": q2, "value": value, "error": error}
            | {"confidence_level": self.confidence_level, "one_sigma_error": error / float(sigmas)}
            for (parton, n, x0, q2), value, error in zip(
                wanted, central.tolist(), errors.tolist(), strict=True
            )
        ]

    def _with_errors(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The formulas of section 5 of the LHAPDF paper. Pairs for "+as" add in quadrature."""
        central, core, pairs = values[0], values[1 : 1 + self._core], values[1 + self._core :]
        if self.error_type == "replicas" and len(core) > 1:
            central, variance = core.mean(0), core.var(0, ddof=1)
        elif self.error_type == "hessian":
            variance = np.sum((core[::2] - core[1::2]) ** 2, 0) / 4
        else:
            variance = np.sum((core - central) ** 2, 0)
        return central, np.sqrt(variance + np.sum((pairs[::2] - pairs[1::2]) ** 2, 0) / 4)


class Member:
    """One member's grids, each for a range of Q. Splines in ln x and ln Q2 interpolate them."""

    def __init__(self, name: str, grids: list[Any]) -> None:
        self._name, self._grids = name, grids
        for grid in grids:
            grid.flavors = np.atleast_1d(grid.flavors)
            grid.xfgrid = grid.xfgrid.reshape(len(grid.x), len(grid.Q), len(grid.flavors))
            if not np.isfinite(grid.xfgrid).all():
                raise ValueError("a value is not finite")
        self.x_min = max(grid.x[0] for grid in grids)
        self.q2_range = grids[0].Q[0] ** 2, grids[-1].Q[-1] ** 2

    def shape(self, parton: str, q2: float) -> Callable[[np.ndarray], np.ndarray]:
        """x f(x) at `q2`. It is never extrapolated, except to zero at x = 1."""
        if parton not in PARTONS:
            raise InputError(f"parton: {parton!r} is not known; {suggestion(parton, PARTONS)}")
        low, high = self.q2_range
        if not low * (1 - _ROUNDING) <= q2 <= high * (1 + _ROUNDING):
            raise InputError(
                f"{self._name}: Q2 = {q2:g} lies outside its grid, {low:.4g} to {high:.4g} GeV2; "
                "choose a scale within it."
            )
        grid = next(g for g in reversed(self._grids) if g.Q[0] ** 2 * (1 - _ROUNDING) <= q2)
        shares = [PARTONS[parton].get(code or 21, 0.0) for code in grid.flavors.tolist()]
        if (parton == "gluon" and not any(shares)) or grid.x[-1] < _HIGHEST_X:
            raise InputError(f"{self._name}: has no gluon, or stops short of x = 1; give another.")
        in_q2 = make_interp_spline(
            grid.logQ2, grid.xfgrid @ shares, min(3, len(grid.Q) - 1), axis=1
        )
        knots, rows = np.unique(np.append(grid.logx, 0.0), return_index=True)
        curve = CubicSpline(knots, np.append(in_q2(math.log(q2)), 0.0)[rows])

        def at(x: np.ndarray) -> np.ndarray:
            if x.min() < grid.x[0] * (1 - _ROUNDING):
                raise InputError(
                    f"{self._name}: x = {x.min():.3g} lies outside its grid, which starts at "
                    f"{grid.x[0]:g}; choose a larger x0."
                )
            return curve(np.log(x))

        return at

    def moments(self, wanted: Iterable[tuple[str, float, float, float]]) -> list[float]:
        values, shape_at = [], cache(self.shape)
        for parton, n, x0, q2 in wanted:
            shape, (x, dx) = shape_at(parton, q2), _rule(x0)
            shape(np.array([x0]))  # the rule's nodes lie above x0, which must be on the grid too
            values.append(float((dx * x ** (n - 2.0)) @ shape(x)))
        return values


@lru_cache(maxsize=64)
def _rule(x0: float) -> tuple[np.ndarray, np.ndarray]:
    edges = (x0, *(edge for edge in (0.1, 0.5) if edge > x0), 1.0)
    layer = IntegrationLayer(lambda x: np.ones((1, len(x))), edges, 1.0)
    return layer.x.numpy(), layer.weights[0].numpy()
