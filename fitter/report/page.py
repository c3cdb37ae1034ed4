"""report.html: one self-contained page, with each figure also saved as PDF and CSV."""

import warnings
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from fitter.base.parallel import one_thread
from fitter.card.file import card_text
from fitter.datasets.binning import panels
from fitter.datasets.catalogue import catalogue_name, entries
from fitter.fit.result import goodness_of_fit
from fitter.report import (
    comparison_figures,
    data_figures,
    fit_figures,
    moment_figures,
    study_figures,
    tables,
)
from fitter.report.figures import Plot, csv_text, save_figure
from fitter.report.finished import FinishedRun
from fitter.report.scaling_figures import scaling_violations
from fitter.report.spin_figures import g1_against_x
from fitter.store.files import write_text


def _result_plots(run: FinishedRun) -> Iterator[Plot]:
    result = run.result
    if run.curves and run.curves["gluon"]:
        yield moment_figures.gluon(result, run.curves["gluon"], run.pdf_sets)
    if not result.alpha_s_mz["fixed"]:
        yield comparison_figures.among_published(result, run.study)
    if run.ensemble and result.points_fit:
        yield comparison_figures.two_fits(result)


def _data_plots(run: FinishedRun) -> Iterator[Plot]:
    yield data_figures.coverage(run.dataset, run.result)
    if run.card.theory.polarised and run.curves:
        yield g1_against_x(run.dataset, run.curves["points"])
    yield from (scaling_violations(run, panel) for panel in panels(run.dataset))
    yield data_figures.chi2_and_pulls(run.result)


def _fit_plots(run: FinishedRun) -> Iterator[Plot]:
    result = run.result
    if run.ensemble:
        yield moment_figures.moments(result, run.curves["evolution"] if run.curves else [])
    if not result.alpha_s_mz["fixed"]:
        yield fit_figures.profile(result)
        if result.gluon_moments:
            yield fit_figures.contour(result)
    yield fit_figures.replicas(result)
    if result.higher_twist:
        yield moment_figures.higher_twist(result)


def _study_plots(study: dict[str, Any]) -> Iterator[Plot]:
    if study["variations"]:
        yield study_figures.forest(study)
    if "chi2_by_experiment" in study:
        yield study_figures.pulling(study["chi2_by_experiment"])


def _citations(run: FinishedRun) -> list[tuple[str, str]]:
    return [
        (name, entries().get(catalogue_name(name), {}).get("citation", "your own source"))
        for name in run.dataset.set_names
    ]


def write_page(run: FinishedRun, folder: Path) -> Path:
    def shown(plots: Any) -> list[dict[str, Any]]:
        # Only the picture is kept, so that figures need not all be in memory at once.
        return [
            {"name": plot.name, "title": plot.title, "caption": plot.caption}
            | {"width": plot.figure.get_figwidth(), "uri": save_figure(plot, folder / "figures")}
            for plot in plots
        ]

    result = run.result
    with one_thread(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a script that the font lacks
        context: dict[str, Any] = {
            "name": folder.resolve().name,
            "result": result,
            "goodness": goodness_of_fit(result.chi2, result.expected_chi2),
            "is_old": run.curves is None,
            "result_plots": shown(_result_plots(run)),
            "data_plots": shown(_data_plots(run)),
            "fit_plots": shown(_fit_plots(run)),
            "sets": tables.set_tables(result),
            "pdf_sets": tables.pdf_tables(result, run.pdf_sets),
            "breakdown": tables.breakdown_tables(result.chi2_breakdown),
            "nuisances": tables.nuisance_tables(result.nuisances),
            "citations": _citations(run),
            "card": run.card,
            "card_text": card_text(run.card)[:20_000],
            "versions": run.versions,
        }
        if study := run.study:
            write_text(folder / "study.csv", csv_text(study_figures.variation_table(study)))
            context["study"] = {
                "headline": tables.study_headline(study),
                "remarks": tables.study_remarks(study),
                "tables": tables.study_tables(study),
                "plots": shown(_study_plots(study)),
            }
        if test := run.closure_test:
            plots = [study_figures.closure_test_pulls(test)] if test["statistics"] else []
            context["closure_test"] = {
                "tables": tables.closure_test_tables(test),
                "plots": shown(plots),
            }
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        template = environment.from_string(
            (files("fitter.report") / "report.html").read_text("utf-8")
        )
        write_text(folder / "report.html", template.render(context))
    return folder / "report.html"
