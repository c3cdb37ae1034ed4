"""report.html: one self-contained page, with each figure also saved as PDF and CSV."""

import warnings
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from fitter.base.parallel import one_thread
from fitter.card.file import card_text
from fitter.datasets.catalogue import entries
from fitter.report import data_figures, fit_figures, study_figures, tables
from fitter.report.figures import Plot, csv_text, save_figure
from fitter.report.finished import FinishedRun
from fitter.store.files import write_text


def write_page(run: FinishedRun, folder: Path) -> Path:
    result, ensemble = run.result, run.ensemble

    def shown(*plots: Plot) -> list[dict[str, Any]]:
        return [{"plot": plot, "uri": save_figure(plot, folder / "figures")} for plot in plots]

    with one_thread(), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing"
        )  # a name in a script that the font lacks
        fit_plots = [fit_figures.moments(result)] if ensemble else []
        if not result.alpha_s_mz["fixed"]:
            fit_plots.append(fit_figures.profile(result))
            fit_plots += [fit_figures.contour(result)] if result.gluon_moments else []
        fit_plots.append(fit_figures.replicas(result))
        fit_plots += [] if result.alpha_s_mz["fixed"] else [fit_figures.comparison(result)]
        context: dict[str, Any] = {
            "name": folder.resolve().name,
            "result": result,
            "data_plots": shown(
                data_figures.coverage(ensemble, result),
                data_figures.data_and_networks(ensemble),
                data_figures.chi2_and_pulls(result),
            )
            if ensemble
            else [],
            "fit_plots": shown(*fit_plots),
            "breakdown": tables.breakdown_tables(result.chi2_breakdown),
            "nuisances": tables.nuisance_tables(result.nuisances),
            "citations": dict.fromkeys(
                entries().get(name, {}).get("citation", f"the source of {name}")
                for name in (
                    entry["name"] for entry in (result.networks or result.points_fit or {})["sets"]
                )
            ),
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
                "plots": shown(study_figures.forest(study)) if study["variations"] else [],
            }
        if test := run.closure_test:
            context["closure_test"] = {
                "tables": tables.closure_test_tables(test),
                "plots": shown(study_figures.closure_test_pulls(test))
                if test["statistics"]
                else [],
            }
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        template = environment.from_string(
            (files("fitter.report") / "report.html").read_text("utf-8")
        )
        write_text(folder / "report.html", template.render(context))
    return folder / "report.html"
