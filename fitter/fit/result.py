"""The outcome of a fit, as stored in result.json."""

import html
from dataclasses import asdict, dataclass, field, fields
from typing import Any


@dataclass(frozen=True, repr=False)
class Result:
    """The keys of result.json as attributes; docs/running.md describes each.

    `trusted` says that the numerics are sound. It says nothing about the quality of the fit.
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

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Result":
        return cls(**{key.name: content[key.name] for key in fields(cls) if key.name in content})

    def headline(self) -> list[tuple[str, str]]:
        """The main numbers, each as a name and its text."""
        alpha_s = self.alpha_s_mz
        text = f"{alpha_s['value']:.4f} (fixed)"
        if not alpha_s["fixed"]:
            lower, upper = alpha_s["minos"]
            text = (
                f"{alpha_s['value']:.4f} +- {alpha_s['error']:.4f} (exp)   MINOS {lower:+.4f} "
                f"{upper:+.4f}, replicas {alpha_s['replica_error']:.4f}"
            )
        lines = [(f"alpha_s(MZ), {self.details['order'].upper()}", text)]
        for entry in self.gluon_moments:
            remark = "   unconstrained" if entry["unconstrained"] else ""
            lines.append(
                (moment_name(entry), f"{entry['value']:.4f} +- {entry['error']:.4f}{remark}")
            )
        if bjorken := self.bjorken_integral:
            lines.append(
                (
                    f"Bjorken integral, x > {bjorken['x0']:g}, Q2 = {bjorken['q2']:g}",
                    f"{bjorken['value']:.4f} +- {bjorken['error']:.4f}",
                )
            )
        networks = self.networks
        return [
            *lines,
            (
                "fit",
                f"chi2 = {self.chi2:.1f} (ndof {self.ndof}, expected {self.expected_chi2:.0f})",
            ),
            (
                "networks",
                f"chi2 per point = {networks['chi2_per_point']:.3f} ({networks['points']} points, "
                f"{networks['replicas']} replicas)",
            ),
            ("numerics", "trusted" if self.trusted else "NOT TRUSTED"),
        ]

    def __repr__(self) -> str:
        lines = self.headline()
        width = max(len(name) for name, _ in lines)
        remarks = [f"Warning: {text}" for text in self.warnings] + [
            f"Note: {n}" for n in self.notes
        ]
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


def moment_name(entry: dict[str, Any]) -> str:
    scheme = {"msbar": "MSbar", "dis": "DIS"}[entry["scheme"]]
    return f"gluon n = {entry['n']}, x > {entry['x0']:g}, Q2 = {entry['q2']:g}, {scheme}"


def by_name(alpha_s: dict[str, Any], gluon: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    return {"alpha_s_mz": alpha_s} | {f"gluon_n{e['n']}_{e['scheme']}": e for e in gluon}


def quantities(result: Result) -> dict[str, dict[str, Any]]:
    """alpha_s and the gluon's moments by name, in the order of `details["covariance"]`."""
    return by_name(result.alpha_s_mz, result.gluon_moments)


def fitted_values(result: Result) -> dict[str, dict[str, float]]:
    """The value and error of each of `quantities` that was not held fixed."""
    return {
        name: {"value": entry["value"], "error": entry["error"]}
        for name, entry in quantities(result).items()
        if not entry.get("fixed")
    }
