"""Finished runs: open them, report on them and export them."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import torch

from fitter.base.errors import InputError
from fitter.base.parallel import Workers, cores_of, one_thread
from fitter.base.stages import announce
from fitter.card.card import Card
from fitter.card.parts import Parts
from fitter.card.set_names import is_named_set
from fitter.datasets.dataset import Dataset
from fitter.datasets.rereading import reading_changes
from fitter.fit.budget import Influence
from fitter.fit.result import Result, fitted_values, quantities, with_totals
from fitter.lhapdf.fitted import FittedPartons
from fitter.lhapdf.sets import PdfSet, located
from fitter.lhapdf.writing import set_name, write_set
from fitter.networks.assembly import file_names
from fitter.networks.ensemble import Ensemble
from fitter.networks.moments import Moments, reported_moments
from fitter.recipe import OwnParts, Recipe
from fitter.report.finished import FinishedRun
from fitter.store.chunks import SCALED_DATA, ChunkStore
from fitter.store.files import DamagedFileError, read_arrays
from fitter.store.folder import PathLike, RunFolder

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def stored_recipe(folder: RunFolder, parts: Parts | None, may_add: bool = False) -> Recipe:
    """The run's card with the `parts`, which must be its own. A refit `may_add` to those."""
    card, own, record = folder.card(), OwnParts.of(parts), folder.parts()
    own.require(record, folder.path)
    for name in own.record.keys() - record.keys():
        if not may_add or (name == "network" and card.fit.method == "moments"):
            raise InputError(
                f"{folder.path}: was made without your {name}; leave it out, or run it anew."
            )
    return Recipe(card, own)


def stored_data(folder: RunFolder) -> Dataset:
    """Before cuts."""
    return Dataset.unpacked(*folder.data())


def outdated_data(folder: RunFolder, card: Card) -> list[str]:
    """A warning, also given now, if the run's own tables would be read differently today."""
    is_named = all(entry.text is None and is_named_set(entry.name) for entry in card.data.sets)
    if is_named or card.data.blind is not None:  # blinded values are not those of the files
        return []
    try:
        change = reading_changes(stored_data(folder), Recipe(card).read)
    except DamagedFileError:
        return []
    if change is None:
        return []
    warnings.warn(f"{folder.path}: {change}", stacklevel=3)
    return [change[0].upper() + change[1:]]


def stored_result(folder: RunFolder) -> Result:
    content = folder.current("result.json") or folder.manifest()
    if "alpha_s_mz" not in content:
        run = folder.path
        raise InputError(f"{run}: has no finished fit; complete it with `truncmom fit {run}`.")
    result = Result.from_dict(content)
    return result if result.total else with_total_of_study(folder, result)


def _unless_damaged(folder: RunFolder, name: str) -> dict[str, Any]:
    try:
        return folder.current(name) or {}
    except DamagedFileError:
        return {}


def with_total_of_study(folder: RunFolder, result: Result) -> Result:
    """A card that measures no total error of its own has that of a whole study, if there is one."""
    study = _unless_damaged(folder, "study.json")
    errors = study.get("headline", {})
    if not (errors and all(e["total"] for e in errors.values())) or folder.card().fit.total_error:
        return result
    parts = {
        name: {"experimental": e["exp"], "shape": 0.0, "theory": e["theory"], "method": e["method"]}
        for name, e in errors.items()
    }
    return with_totals(result, parts, {key: study[key] for key in ("rule", "missing")})


def with_known_total(folder: RunFolder, result: Result) -> Result:
    """A fit that only repeats the folder's own keeps the total error which that had."""
    stored = _unless_damaged(folder, "result.json")
    if not (stored.get("total") and result.trusted):
        return with_total_of_study(folder, result)
    before, now = quantities(Result.from_dict(stored)), fitted_values(result)
    if any(abs(before[n]["value"] - e["value"]) > 1e-3 * e["error"] for n, e in now.items()):
        return result
    return with_totals(result, {n: before[n]["error_parts"] for n in now}, stored["total"])


def load_result(run: PathLike) -> Result:
    """The result in a run folder. It warns if the run's tables would now be read differently.

    >>> fitter.load_result("runs/mine").trusted
    True
    """
    folder = RunFolder(run)
    result = stored_result(folder)
    outdated_data(folder, folder.card())
    return result


def _require_networks(folder: RunFolder) -> None:
    if folder.card().fit.method == "points":
        raise InputError(
            f"{folder.path}: holds a points fit, which has no networks or moments; run it with "
            'fit.method = "moments" for those.'
        )


def load_ensemble(run: PathLike, *, parts: Parts | None = None) -> Ensemble:
    """The ensemble in a run folder.

    It needs any network of your own in `parts`; fitting it needs all the parts of its run.

    >>> ensemble = fitter.load_ensemble("runs/mine")
    """
    folder = RunFolder(run)
    _require_networks(folder)
    if parts is None and "network" not in folder.parts():
        return ensemble_in(folder, Recipe(folder.card()))
    return ensemble_in(folder, stored_recipe(folder, parts, may_add=True))


def ensemble_in(folder: RunFolder, recipe: Recipe) -> Ensemble:
    store, names = ChunkStore.existing(folder.ensemble), file_names(recipe.card.networks.replicas)
    return recipe.ensemble({name: store.read(name) for name in names}, folder.parts())


def _built_in_ensemble(folder: RunFolder) -> Ensemble | None:
    """A run with a user's network has stored all that reports and exports take from it."""
    if (card := folder.card()).fit.method == "points" or "network" in folder.parts():
        return None
    return ensemble_in(folder, Recipe(card))


def load_moments(run: PathLike) -> Moments:
    """The moments that a run fitted.

    >>> labels = fitter.load_moments("runs/mine").labels
    """
    stored_result(folder := RunFolder(run))
    _require_networks(folder)
    return Moments._unpacked(*read_arrays(folder.moments))


def load_influence(folder: RunFolder, result: Result) -> Influence | None:
    """How the folder's result follows the data's errors, if it was stored with that."""
    try:
        return Influence.unpacked(*read_arrays(folder.influence)) if result.error_budget else None
    except DamagedFileError:
        return None


def _gluon_of(pdf_set: PdfSet, curves: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Its gluon's moments at the places of the `curves` that its grid covers."""
    announce(f"Integrating {pdf_set.name}")
    if not (places := [place for place in curves if pdf_set.covers(place["x0"], place["q2"])]):
        raise InputError(f"{pdf_set.name}: its grid does not reach the fit's moments; drop it.")
    moments = pdf_set.moments([("gluon", p["n"], p["x0"], p["q2"]) for p in places])
    return [place | m for place, m in zip(places, moments, strict=True)]


def _partons_of(pdf_set: PdfSet, curves: list[dict[str, Any]]) -> list[dict[str, Any]]:
    places = [place for place in curves if pdf_set.covers(place["x"], place["q2"])]
    found = pdf_set.partons([(p["parton"], p["x"], p["q2"]) for p in places])
    return [place | entry for place, entry in zip(places, found, strict=True)]


def _fitted_data(folder: RunFolder, card: Card) -> Dataset:
    if card.fit.method == "points":
        return Recipe(card).cut(stored_data(folder))
    return Dataset.unpacked(*ChunkStore.existing(folder.ensemble).read(SCALED_DATA))


def report_on(
    folder: RunFolder,
    card: Card,
    result: Result,
    ensemble: Ensemble | None,
    pdf_sets: Sequence[PathLike] = (),
    *,
    cores: int | None,
) -> Path:
    """Write the report of a folder that is locked."""
    announce("Drawing the report")
    from fitter.report.page import write_page  # only reports need the slow import of Matplotlib

    return write_page(_finished(folder, card, result, ensemble, pdf_sets), folder.path, cores)


def _finished(
    folder: RunFolder,
    card: Card,
    result: Result,
    ensemble: Ensemble | None,
    pdf_sets: Sequence[PathLike],
) -> FinishedRun:
    def section(name: str) -> dict[str, Any] | None:
        try:
            content = folder.current(name)
        except DamagedFileError as error:
            warnings.warn(str(error), stacklevel=2)
            return None
        if content is None and (folder.path / name).exists():
            message = f"{folder.path / name} is from before the run grew; repeat its command."
            warnings.warn(message, stacklevel=2)
        return content

    curves = section("curves.json")
    if curves is None and (ensemble is None or pdf_sets):
        raise InputError(f"{folder.path}: lacks the fit's curves; `truncmom fit` on it makes them.")
    for gone in (path for path in card.report.pdf_sets if not located(path).exists()):
        warnings.warn(f"{gone} is gone, and is not drawn.", stacklevel=2)
    paths = [*(path for path in card.report.pdf_sets if located(path).exists()), *pdf_sets]
    partons = Recipe(card).partons
    sets = [PdfSet(Path(path)) for path in paths] if curves else []
    for pdf_set in sets:
        pdf_set.check_for(partons.predictable.polarised)
    gluon, in_x = ((curves or {}).get(key, []) for key in ("gluon", "partons"))
    return FinishedRun(
        card,
        partons,
        result,
        ensemble.dataset if ensemble else _fitted_data(folder, card),
        ensemble,
        curves,
        {pdf_set.name: _gluon_of(pdf_set, gluon) for pdf_set in sets if gluon},
        {pdf_set.name: _partons_of(pdf_set, in_x) for pdf_set in sets if in_x},
        section("study.json"),
        section("closure.json"),
        folder.manifest()["versions"],
    )


def write_report(
    run: PathLike, pdf_sets: Sequence[PathLike] = (), *, workers: Workers | None = None
) -> Path:
    """Make report.html and the folder figures/ from a finished run.

    The LHAPDF sets in the folders `pdf_sets` are drawn beside the gluon, after those of the card.

    >>> fitter.write_report("runs/mine").name
    'report.html'
    """
    folder = RunFolder(run)
    result, card = stored_result(folder), folder.card()
    result.warnings.extend(set(outdated_data(folder, card)) - set(result.warnings))
    with folder.locked():
        return report_on(
            folder, card, result, _built_in_ensemble(folder), pdf_sets, cores=cores_of(workers)
        )


def figures(run: PathLike, pdf_sets: Sequence[PathLike] = ()) -> "dict[str, Figure]":
    """The report's figures by name, drawn anew, to be restyled and saved. Nothing is written.

    >>> figure = fitter.figures("runs/mine")["gluon"]
    >>> title = figure.axes[0].set_title("Our gluon")
    """
    from fitter.report.page import live_figures

    folder = RunFolder(run)
    result, ensemble = stored_result(folder), _built_in_ensemble(folder)
    return live_figures(_finished(folder, folder.card(), result, ensemble, pdf_sets))


def _fitted_partons(folder: RunFolder) -> FittedPartons:
    if folder.partons.exists():
        return FittedPartons.unpacked(*read_arrays(folder.partons))
    if folder.card().fit.mode in ("singlet", "nonsinglet"):
        raise InputError(
            f"{folder.path}: fits one channel, which is no whole set; leave out --lhapdf."
        )
    raise InputError(
        f"{folder.path}: has no whole set of partons. If it is from an earlier release, "
        f"`truncmom fit {folder.path}` stores them; if its data fix one channel, add the other."
    )


def export(run: PathLike, out: PathLike | None = None, *, lhapdf: bool = False) -> Path:
    """Write CSV, LaTeX and BibTeX files and hepdata/ to `out`, by default export/ in the run.

    With `lhapdf`, the fitted partons go into a folder there too, as a set with error members.

    >>> (fitter.export("runs/mine") / "hepdata").is_dir()
    True
    """
    from fitter.report.export import set_description, write_export

    folder, result, moments = RunFolder(run), load_result(run), None
    if result.blinded:
        raise InputError(
            f"{folder.path}: is blinded, so its numbers must not be published; once the settings "
            "are final, run its card without data.blind in a new folder."
        )
    if result.method == "moments":
        fitted = Moments._unpacked(*read_arrays(folder.moments))
        if ensemble := _built_in_ensemble(folder):
            moments = reported_moments(ensemble, fitted), fitted
        else:
            moments = Moments._unpacked(*read_arrays(folder.exported)), fitted
    partons = Recipe(folder.card()).partons
    members = _fitted_partons(folder) if lhapdf else None
    written = write_export(partons, result, moments, Path(out or folder.path / "export"))
    if members:
        description = set_description(partons, result, members)
        with one_thread(), torch.no_grad():
            write_set(members, partons.theory, description, written / set_name(folder.path))
    return written
