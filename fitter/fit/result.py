"""The outcome of a fit, as stored in result.json."""

import html
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from scipy.special import chdtrc

_POOR = 0.02  # p-value

_NOT_TRUSTED = "Not trusted"


@dataclass(frozen=True, repr=False)
class Result:
    """The keys of result.json as attributes; docs/running.md describes each.

    `trusted` says that the numerics are sound. Whether the theory describes the data is a
    separate verdict, `goodness_of_fit`.

    >>> result = fitter.load_result("runs/mine")
    >>> value, error = result.alpha_s_mz["value"], result.alpha_s_mz["error"]
    """

    alpha_s_mz: dict[str, Any]
    gluon_moments: list[dict[str, Any]]
    chi2: float
    ndof: int
    expected_chi2: float
    trusted: bool
    warnings: list[str]
    notes: list[str]
    quark_moments: list[dict[str, Any]]
    bjorken_integral: dict[str, float] | None
    parameters: dict[str, dict[str, Any]]
    chi2_breakdown: dict[str, Any]
    networks: dict[str, Any]
    details: dict[str, Any]
    # Older results lack the keys below, so each needs a default.
    nuisances: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    method: str = "moments"
    goodness_of_fit: dict[str, Any] | None = None
    points_fit: dict[str, Any] | None = None
    data_sets: list[dict[str, Any]] = field(default_factory=list)
    higher_twist: list[dict[str, Any]] = field(default_factory=list)
    momentum_sum: dict[str, Any] | None = None
    error_budget: dict[str, dict[str, Any]] = field(default_factory=dict)
    parts: dict[str, dict[str, str]] = field(default_factory=dict)
    scale_factor: float = 1.0
    free_gluon: dict[str, Any] | None = None
    assumptions: list[str] = field(default_factory=list)

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Result":
        return cls(**{key.name: content[key.name] for key in fields(cls) if key.name in content})

    def headline(self) -> list[tuple[str, str]]:
        """The main numbers, each as a name and its text."""
        lines = [
            (f"alpha_s(MZ), {order_name(self.details['order'])}", _coupling_text(self.alpha_s_mz))
        ]
        if remark := _error_text(self):
            lines.append(("its error", remark))
        for entry in self.gluon_moments:
            remark = "   unconstrained" if entry["unconstrained"] else ""
            if "minos" in entry:
                remark = f"   interval {entry['minos'][0]:+.4f} {entry['minos'][1]:+.4f}{remark}"
            lines.append(
                (moment_name(entry), f"{entry['value']:.4f} +- {entry['error']:.4f}{remark}")
            )
        if free := self.free_gluon:
            lines.append(("with a free gluon", _free_gluon_text(free)))
        if bjorken := self.bjorken_integral:
            lines.append(
                (
                    f"Bjorken integral, x > {bjorken['x0']:g}, Q2 = {bjorken['q2']:g}",
                    f"{bjorken['value']:.4f} +- {bjorken['error']:.4f}",
                )
            )
        if total := self.momentum_sum:
            text = f"{total['value']:.3f} +- {total['error']:.3f}{' (imposed)' * total['imposed']}"
            lines.append((f"momentum, x > {total['x0']:.2g}", text))
        lines += [(f"your {name}", _part_text(self, name)) for name in self.parts]
        return lines + _quality_lines(self)

    def __repr__(self) -> str:
        lines = self.headline()
        width = max(len(name) for name, _ in lines)
        remarks = (
            _set_lines(self)
            + [f"Warning: {text}" for text in self.warnings]
            + [f"Note: {n}" for n in self.notes]
        )
        return "\n".join(
            [*(f"{name:<{width}}  {text}" for name, text in lines), "", *remarks]
        ).strip()

    def _repr_html_(self) -> str:
        rows = [*self.headline(), *(("Warning", text) for text in self.warnings)]
        rows += [("Note", text) for text in self.notes]
        cell = '<td style="text-align:left">{}</td>'
        body = "".join(
            f"<tr>{''.join(cell.format(html.escape(c)) for c in row)}</tr>" for row in rows
        )
        return f"<table>{body.replace('+-', '&plusmn;')}</table>"


def order_name(order: str) -> str:
    return "approximate N3LO" if order == "n3lo" else order.upper()


def goodness_of_fit(chi2: float, expected: float, p_value: float) -> dict[str, Any]:
    return {"chi2": chi2, "expected": expected, "p_value": p_value, "acceptable": p_value >= _POOR}


def goodness_of(result: Result) -> dict[str, Any]:
    """Results of format 1 have only the two numbers."""
    chi2, expected = result.chi2, result.expected_chi2
    return result.goodness_of_fit or goodness_of_fit(chi2, expected, float(chdtrc(expected, chi2)))


def _coupling_text(alpha_s: dict[str, Any]) -> str:
    if alpha_s["fixed"]:
        return f"{alpha_s['value']:.4f} (fixed)"
    lower, upper = alpha_s["minos"]
    has_scales = alpha_s.get("experimental_error", alpha_s["error"]) < alpha_s["error"]
    return (
        f"{alpha_s['value']:.4f} +- {alpha_s['error']:.4f} (exp{' and theory' * has_scales})   "
        f"MINOS {lower:+.4f} {upper:+.4f}, replicas {alpha_s['replica_error']:.4f}"
    )


def _free_gluon_text(free: dict[str, Any]) -> str:
    alpha_s, gluon = free["alpha_s_mz"], free["gluon_moments"][0]
    lower, upper = alpha_s["minos"]
    coupling = (
        "" if alpha_s["fixed"] else f"alpha_s = {alpha_s['value']:.4f} {lower:+.4f} {upper:+.4f}, "
    )
    text = f"{coupling}n = {gluon['n']}: {gluon['value']:.3f} +- {gluon['error']:.3f}"
    return text + "   not trusted" * (not free["trusted"])


def own_nuisances(result: Result) -> dict[str, dict[str, Any]]:
    """The fitted value of each of the user's, by its name."""
    entries = result.nuisances.items()
    return {name: first for name, (first, *_) in entries if f"nuisance {name}" in result.parts}


def _part_text(result: Result, name: str) -> str:
    about = result.parts[name]["about"]
    if not name.startswith("nuisance "):
        return about
    fitted = own_nuisances(result)[name.removeprefix("nuisance ")]
    return f"{fitted['value']:.4f} +- {fitted['error']:.4f}   {about}"


def _error_text(result: Result) -> str:
    alpha_s, parts = result.alpha_s_mz, []
    if alpha_s.get("experimental_error", alpha_s["error"]) < alpha_s["error"]:
        parts.append(f"experimental {alpha_s['experimental_error']:.4f}")
    if alpha_s.get("monte_carlo_error"):
        parts.append(f"Monte Carlo {alpha_s['monte_carlo_error']:.4f} (between seeds)")
    return ", ".join(parts)


def _quality_lines(result: Result) -> list[tuple[str, str]]:
    lines = []
    if (beside := result.points_fit) is not None:
        text = (
            f"chi2 per point = {beside['chi2'] / beside['points']:.3f} ({beside['points']} points)"
        )
        if result.method == "moments" and not (alpha_s := beside["alpha_s_mz"])["fixed"]:
            text = f"alpha_s = {alpha_s['value']:.4f} +- {alpha_s['error']:.4f}, {text}"
        lines.append(("points fit", text))
    if networks := result.networks:
        text = f"chi2 per point = {networks['chi2_per_point']:.3f} ({networks['points']} points, "
        lines.append(("networks", f"{text}{networks['replicas']} replicas)"))
    goodness = goodness_of(result)
    return [
        *lines,
        (
            "fit",
            f"chi2 = {result.chi2:.1f} (ndof {result.ndof}, expected {result.expected_chi2:.0f}), "
            f"p = {goodness['p_value']:.2g}: {'acceptable' if goodness['acceptable'] else 'POOR'}"
            + f"; errors scaled by S = {result.scale_factor:.2f}"
            * (result.scale_factor > 1),
        ),
        ("numerics", "trusted" if result.trusted else "NOT TRUSTED"),
    ]


def _set_lines(result: Result) -> list[str]:
    if not result.data_sets:
        return []
    if result.method == "points":
        counts = (f"{entry['name']} {entry['pass_cuts']}" for entry in result.data_sets)
        return [f"Points after cuts: {', '.join(counts)}."]
    counts = (f"{e['name']} {e['in_windows']}/{e['pass_cuts']}" for e in result.data_sets)
    return [f"Points in the windows / after cuts: {', '.join(counts)}."]


def moment_name(entry: dict[str, Any]) -> str:
    scheme = {"msbar": "MSbar", "dis": "DIS"}[entry["scheme"]]
    return f"gluon n = {entry['n']}, x > {entry['x0']:g}, Q2 = {entry['q2']:g}, {scheme}"


def by_name(alpha_s: dict[str, Any], gluon: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    return {"alpha_s_mz": alpha_s} | {f"gluon_n{e['n']}_{e['scheme']}": e for e in gluon}


def quantities(result: Result) -> dict[str, dict[str, Any]]:
    """alpha_s and the gluon's moments by name, in the order of `details["covariance"]`."""
    return by_name(result.alpha_s_mz, result.gluon_moments)


def fitted_values(result: Result, of_points_fit: bool = False) -> dict[str, dict[str, float]]:
    """The value and errors of each of `quantities` that was not held fixed."""
    entries = quantities(result)
    if of_points_fit and result.points_fit:
        entries = by_name(result.points_fit["alpha_s_mz"], result.points_fit["gluon_moments"])
    return {
        name: {key: entry[key] for key in ("value", "error", "experimental_error")}
        for name, entry in entries.items()
        if not entry.get("fixed")
    }


def not_trusted(faults: list[str]) -> list[str]:
    """The faults as warnings."""
    return [f"{_NOT_TRUSTED}: {fault}." for fault in faults]


def faults_of(result: Result) -> list[str]:
    """The warnings that say why it is not trusted."""
    return [text for text in result.warnings if text.startswith(_NOT_TRUSTED)]
