"""The steps of an analysis as plain functions, with or without a run folder."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import torch

from fitter.base.errors import InputError
from fitter.base.parallel import Progress, Workers, cores_of, no_progress, one_thread
from fitter.base.stages import announce
from fitter.card.card import Card
from fitter.card.file import anchored, read_card
from fitter.card.settings import by_flavour, networks_describe
from fitter.datasets.assemble import uncut_data
from fitter.datasets.dataset import Dataset
from fitter.datasets.plausibility import slips
from fitter.datasets.replicas import rescaled
from fitter.fit.at_points import fit_points, for_networks
from fitter.fit.drawn import curves_of
from fitter.fit.moments_fit import fit_moments
from fitter.fit.plan import (
    check_replicas,
    model_beside,
    plan_moments_fit,
    plan_points_fit,
    tabulate,
)
from fitter.fit.points_fit import points_result
from fitter.fit.result import Result
from fitter.fit.solution import Fitted
from fitter.model.at_points import model_for
from fitter.model.in_windows import Prediction
from fitter.model.pdf_sets import PdfSet
from fitter.networks.assembly import Parts, architecture_of, ensemble_of, part_names, train_missing
from fitter.networks.ensemble import Ensemble
from fitter.networks.training import Trainer, check_device, first_fit
from fitter.runs import cut, outdated_data, report_on, stored_data
from fitter.store.chunks import SCALED_DATA, ChunkStore, copy_chunks
from fitter.store.digests import training_digest
from fitter.store.files import write_arrays
from fitter.store.folder import PathLike, RunFolder

CardLike = Card | PathLike | None


def as_card(card: CardLike) -> Card:
    if card is None:
        return Card()
    return anchored(card, Path.cwd()) if isinstance(card, Card) else read_card(card)


def _read(card: Card) -> tuple[Dataset, Dataset]:
    """The data before and after cuts. Likely slips are warned of now, before any long work."""
    announce("Reading the data")
    uncut = uncut_data(card.data, card.theory)
    for slip in slips(dataset := cut(uncut, card)):
        warnings.warn(slip, stacklevel=3)
    return uncut, dataset


def check_training(dataset: Dataset, card: Card, workers: Workers | None) -> Prediction:
    """Try what can fail before training. Too few replicas are no fault yet: more can be added."""
    with one_thread():
        prediction = plan_moments_fit(dataset, card.theory, card.moments, card.fit)
    check_device(card.networks.device)
    if workers:
        workers.check()
    return prediction


def check_analysis(dataset: Dataset, card: Card, workers: Workers | None = None) -> None:
    """Try all that can fail before training and a fit."""
    for path in card.report.pdf_sets:
        PdfSet(Path(path)).check_for(card.theory.polarised)
    with one_thread(), torch.no_grad():
        prediction = None
        if card.fit.method == "points":
            model = plan_points_fit(dataset, card.theory, card.fit)
        else:
            prediction = check_training(dataset, card, workers)
            check_replicas(card.networks.replicas, prediction.windows, card.moments.covariance)
            model = model_beside(prediction.windows, dataset, card.theory, card.fit)
        tabulate(model, dataset, prediction, cores_of(workers))


def _store(dataset: Dataset, card: Card, folder: Path | None) -> ChunkStore:
    identity = training_digest(card.networks, networks_describe(card.theory), dataset.digest())
    return ChunkStore(folder, identity)


def _trainer(parts: Parts, dataset: Dataset, card: Card) -> Trainer:
    architecture = architecture_of(parts, card.networks, card.theory)
    networks = architecture, card.networks, networks_describe(card.theory) is True
    if SCALED_DATA in parts:
        return Trainer(Dataset.unpacked(*parts[SCALED_DATA]), *networks)
    if by_flavour(card.theory):
        points = fit_points(model_for(card.theory, card.fit, dataset), dataset)
        return Trainer(for_networks(points), *networks)
    return Trainer(rescaled(dataset, first_fit(dataset, *networks)), *networks)


def _completed(
    parts: Parts,
    store: ChunkStore,
    dataset: Dataset,
    card: Card,
    workers: Workers | None,
    progress: Progress,
) -> Ensemble:
    """The ensemble of the stored `parts`. Training runs only if some are missing."""
    if not set(part_names(card.networks.replicas)) <= set(parts):
        with one_thread(), torch.no_grad():
            trainer = _trainer(parts, dataset, card)
        parts = train_missing(trainer, parts, store, workers, progress)
    return ensemble_of(parts, card)


def train_in_memory(
    dataset: Dataset, card: Card, workers: Workers | None, progress: Progress = no_progress
) -> Ensemble:
    return _completed({}, _store(dataset, card, None), dataset, card, workers, progress)


def record(folder: RunFolder, card: Card, uncut: Dataset) -> None:
    sets = {name: uncut.points(uncut.origin == name).digest() for name in uncut.set_names}
    folder.record(card, uncut.packed(), sets)


def _train_in(
    folder: RunFolder,
    card: Card,
    uncut: Dataset,
    workers: Workers | None,
    progress: Progress,
    source: RunFolder | None = None,
) -> Ensemble:
    """The ensemble of a claimed folder, which may take over the replicas of a `source`."""
    dataset = cut(uncut, card)
    store = _store(dataset, card, folder.ensemble)
    borrowed = _store(dataset, card, source.ensemble).finished() if source else {}
    own = store.finished()  # replicas of another analysis are refused here
    record(folder, card, uncut)
    if source:
        copy_chunks(source.ensemble, folder.ensemble, borrowed.keys() - own.keys())
    return _completed(borrowed | own, store, dataset, card, workers, progress)


def fit(card: Card, dataset: Dataset, ensemble: Ensemble | None, cores: int | None = 1) -> Fitted:
    """The card's fit: of the `ensemble` if there is one, and otherwise of the points."""
    if card.fit.method == "points":
        data = dataset if ensemble is None else ensemble.dataset
        return points_result(data, card.theory, card.fit, is_scaled=ensemble is not None)
    assert ensemble is not None
    return fit_moments(ensemble, card.theory, card.moments, card.fit, cores)


def _analyse_in(
    folder: RunFolder,
    card: Card,
    uncut: Dataset,
    workers: Workers | None,
    progress: Progress,
    source: RunFolder | None = None,
    remarks: Sequence[str] = (),
) -> tuple[Fitted, Ensemble | None]:
    """Train if need be, fit, and store the outcome in a claimed folder."""
    ensemble = None
    if card.fit.method == "moments":
        ensemble = _train_in(folder, card, uncut, workers, progress, source)
    announce("Fitting")
    fitted = fit(card, cut(uncut, card), ensemble, cores_of(workers))
    fitted.result.warnings.extend(remarks)
    if fitted.moments is None:
        record(folder, card, uncut)
    else:
        labels = {"labels": fitted.moments.labels.to_dict("list")}
        write_arrays(folder.moments, {"replicas": fitted.moments.replicas.numpy()}, labels)
    folder.write("curves.json", curves_of(fitted, ensemble, cores_of(workers)))
    write_arrays(folder.influence, *fitted.influence.packed())
    folder.write("result.json", fitted.result.as_dict())
    return fitted, ensemble


def train(
    card: CardLike = None,
    out: PathLike | None = None,
    *,
    workers: Workers | None = None,
    progress: Progress = no_progress,
) -> Ensemble:
    """Train networks on replicas of the card's data. With `out`, store them and resume there.

    >>> ensemble = fitter.train("card.toml", "runs/mine")
    """
    card = as_card(card)
    if card.fit.method == "points":
        raise InputError('fit.method = "points" trains nothing; use `truncmom run`, or remove it.')
    uncut, dataset = _read(card)
    check_training(dataset, card, workers)
    if out is None:
        return train_in_memory(dataset, card, workers, progress)
    folder = RunFolder(out)
    with folder.claimed(card, uncut.packed()):
        return _train_in(folder, card, uncut, workers, progress)


def extract(ensemble: Ensemble, **sections: Mapping[str, Any]) -> Result:
    """Fit alpha_s and the gluon to an ensemble's moments.

    The settings are those of the ensemble's card, with any changes given by section.

    >>> result = fitter.extract(fitter.load_ensemble("runs/mine"), theory={"order": "nnlo"})
    """
    card = ensemble.card.changed(**sections)
    _refuse_retraining(card.differences(ensemble.card), card)
    return fit(card, ensemble.dataset, ensemble).result


def run(
    card: CardLike = None,
    out: PathLike | None = None,
    *,
    workers: Workers | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Train, integrate and fit; with a folder `out`, also store everything and write the report.

    `card` is a `Card`, the path of a TOML card, or None for the preset "fixed-target".

    >>> fitter.run("card.toml").trusted
    True
    """
    card = as_card(card)
    uncut, dataset = _read(card)
    announce("Tabulating the theory")
    check_analysis(dataset, card, workers)
    if out is None:
        return analyse(card, dataset, workers, progress).result
    folder = RunFolder(out)
    with folder.claimed(card, uncut.packed()):
        fitted, ensemble = _analyse_in(folder, card, uncut, workers, progress)
        report_on(folder, card, fitted.result, ensemble, cores=cores_of(workers))
    return fitted.result


def analyse(
    card: Card, dataset: Dataset, workers: Workers | None, progress: Progress = no_progress
) -> Fitted:
    """The whole analysis of a `dataset` that is already cut, with nothing stored."""
    trains = card.fit.method == "moments"
    ensemble = train_in_memory(dataset, card, workers, progress) if trains else None
    return fit(card, dataset, ensemble, cores_of(workers))


def needs_training(key: str, card: Card) -> bool:
    if key == "theory.target_mass":
        return not by_flavour(card.theory)
    return key.startswith(("data.", "networks.")) or key in ("theory.partons", "theory.polarised")


def _refuse_retraining(changed: list[str], card: Card) -> None:
    if keys := [key for key in changed if needs_training(key, card)]:
        raise InputError(
            f"{', '.join(keys)}: the ensemble was trained with another value; remove the change, "
            "or train anew with `truncmom run`."
        )


def refit(
    run: PathLike,
    card: CardLike = None,
    out: PathLike | None = None,
    *,
    workers: Workers | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Fit the ensemble stored in `run`, writing there or to a new, self-contained folder `out`.

    A card file needs only the keys that change.

    >>> card = fitter.read_card("card.toml").changed(fit={"x0": 0.2})
    >>> fitter.refit("runs/mine", card, "runs/higher").gluon_moments[0]["x0"]
    0.2
    """
    source = RunFolder(run)
    stored, uncut = source.card(), stored_data(source)
    if card is None:
        source.check_card_file(card := stored)
    card = as_card(card) if isinstance(card, Card) else read_card(card, stored)
    changed = [
        key
        for key in card.differences(stored)
        if key not in ("networks.replicas", "networks.device")
    ]
    if {"data.sets", "data.join", "theory.partons"} & set(changed):
        reread = uncut_data(card.data, card.theory)
        is_alike = "data.sets" in changed and len(card.data.sets) == len(stored.data.sets)
        if is_alike and cut(reread, card).digest() == cut(uncut, stored).digest():
            changed.remove("data.sets")  # the same tables in another place
        else:
            uncut = reread
    borrows = card.fit.method == stored.fit.method == "moments"
    if borrows:
        _refuse_retraining(changed, card)
    announce("Tabulating the theory")
    check_analysis(cut(uncut, card), card, workers)
    folder = source if out is None else RunFolder(out)
    with folder.claimed(card, uncut.packed(), refit=out is None):
        remarks = outdated_data(source, stored)
        lender = source if borrows and out is not None else None
        return _analyse_in(folder, card, uncut, workers, progress, lender, remarks)[0].result
