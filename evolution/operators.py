"""Evolution as a linear map from x f(x) on fixed nodes to truncated moments."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from evolution.closures import Output, System, closed_system, evolved_weights
from evolution.coupling import Scales, as_scales
from evolution.errors import EvolutionError
from evolution.orders import ORDERS
from evolution.series import Sector
from evolution.theory import Closure, Theory

Shape = Callable[[Tensor], Tensor]
Shapes = Mapping[str, Shape]

INPUTS_OF_SECTOR: dict[Sector, tuple[str, ...]] = {
    "plus": ("nonsinglet",),
    "minus": ("nonsinglet_minus",),
    "singlet": ("singlet", "gluon"),
}
_LARGEST_ROUNDING_ERROR = 1e-5


@dataclass(frozen=True)
class Operator:
    """`weights[output, input]` takes x f(x) at the nodes `x` to moments.

    Each weight has the shape (alpha_s..., scales..., orders, nodes). Calling the operator on
    shapes gives tensors (alpha_s..., scales..., batch..., orders), where the batch dimensions
    are those that a shape puts in front of x.
    """

    x: Tensor
    weights: dict[tuple[str, str], Tensor]

    def __call__(self, shapes: Shapes) -> dict[str, Tensor]:
        names = dict.fromkeys(name for _, name in self.weights)
        if missing := [name for name in names if name not in shapes]:
            raise EvolutionError(f"the input lacks {missing[0]!r}; give a function for it.")
        values = {name: self._sample(name, shapes[name]) for name in names}
        moments: dict[str, Tensor] = {}
        for output in dict.fromkeys(output for output, _ in self.weights):
            feeds = [name for name in names if (output, name) in self.weights]
            samples = torch.broadcast_tensors(*(values[name] for name in feeds))
            terms = [(self.weights[output, n], s) for n, s in zip(feeds, samples, strict=True)]
            first, *others = (_contract(weights, sample.double()) for weights, sample in terms)
            moments[output] = sum(others, first)
            # The moments are far fewer than the samples, and inherit any NaN among them.
            if not math.isfinite(moments[output].sum().item()):
                culprit = next((n for n in feeds if not values[n].isfinite().all()), output)
                raise EvolutionError(
                    f"{culprit!r} is not finite on x0 <= x < 1; check its formula."
                )
            if any(sample.dtype != torch.float64 for sample in samples):
                _check_digits(output, terms, moments[output])
        return moments

    def _sample(self, name: str, shape: Shape) -> Tensor:
        values = torch.as_tensor(shape(self.x.clone()))
        if values.shape[-1:] != self.x.shape or not values.is_floating_point():
            raise EvolutionError(
                f"{name!r} must map a tensor x to real x f(x), with x along the last dimension."
            )
        return values


def _check_digits(name: str, terms: list[tuple[Tensor, Tensor]], moments: Tensor) -> None:
    bound = sum(torch.finfo(s.dtype).eps * _contract(w.abs(), s.double().abs()) for w, s in terms)
    if bool((_LARGEST_ROUNDING_ERROR * moments.abs() < bound).any()):
        raise EvolutionError(f"the input to {name!r} has too few digits; compute it in float64.")


def _contract(weights: Tensor, samples: Tensor) -> Tensor:
    if samples.ndim == 1:
        return weights @ samples
    flat = samples.reshape(-1, samples.shape[-1]) @ weights.mT
    return flat.reshape(weights.shape[:-2] + samples.shape[:-1] + weights.shape[-2:-1])


def as_closure(closure: Closure | str) -> Closure:
    return closure if isinstance(closure, Closure) else Closure(closure)  # type: ignore[arg-type]


def sectors_of(partons: Iterable[str]) -> tuple[Sector, ...]:
    names = set(partons)
    known = [name for group in INPUTS_OF_SECTOR.values() for name in group]
    if not names or names - set(known):
        raise EvolutionError(f"got the partons {sorted(names)}; choose from {', '.join(known)}.")
    if len(names & set(INPUTS_OF_SECTOR["singlet"])) == 1:
        raise EvolutionError('"singlet" and "gluon" mix, so give both or neither.')
    return tuple(sector for sector, group in INPUTS_OF_SECTOR.items() if group[0] in names)


def split_blocks(sector: Sector, matrix: Tensor) -> dict[tuple[str, str], Tensor]:
    """A sector's matrix as its blocks from one parton to another."""
    names = INPUTS_OF_SECTOR[sector]
    if len(names) == 1:
        return {(names[0], names[0]): matrix}
    return {
        (output, name): block
        for output, rows in zip(names, matrix.chunk(len(names), -2), strict=True)
        for name, block in zip(names, rows.chunk(len(names), -1), strict=True)
    }


def over_scales(
    system: System,
    theory: Theory,
    q2: Tensor,
    weights_at: Callable[[Tensor], dict[tuple[str, str], Tensor]],
) -> Operator:
    """Compute the scales of each number of flavours together, and put them back in order."""
    flat = q2.reshape(-1)
    flavours = [theory.active_flavours(value) for value in flat.tolist()]
    if len(set(flavours)) == 1:
        joined = weights_at(flat)
    else:
        labels = torch.tensor(flavours)
        groups = [weights_at(flat[labels == nf]) for nf in labels.unique()]
        back = labels.argsort(stable=True).argsort()
        joined = {k: torch.cat([g[k] for g in groups], -3)[..., back, :, :] for k in groups[0]}
    weights = {
        key: value.reshape(value.shape[:-3] + q2.shape + value.shape[-2:]).contiguous()
        for key, value in joined.items()
    }
    return Operator(torch.from_numpy(system.x.copy()), weights)


def initial_scale(q2_from: float) -> float:
    scale = as_scales(q2_from, "q2_from")
    if scale.numel() != 1 or scale.requires_grad:
        raise EvolutionError("q2_from must be one plain number; only q2_to can be a batch.")
    return scale.item()


def evolution_operator(
    partons: Iterable[str],
    *,
    orders: Sequence[float],
    x0: float,
    q2_from: float,
    q2_to: Scales,
    theory: Theory,
    closure: Closure | str = "projected",
    to_scheme: str | None = None,
) -> Operator:
    """The map from these partons at `q2_from` to their truncated moments at `q2_to`.

    >>> settings = {"orders": [2], "x0": 0.1, "q2_from": 2.0, "q2_to": 100.0}
    >>> operator = evolution_operator(["nonsinglet"], **settings, theory=Theory())
    >>> moments = operator({"nonsinglet": lambda x: x**0.5 * (1 - x) ** 3})
    """
    method, sectors, start = as_closure(closure), sectors_of(partons), initial_scale(q2_from)
    method.check(theory)
    orders = [float(n) for n in orders]
    system = closed_system(method, orders, float(x0))
    output: Output = "partons"
    if to_scheme not in (None, theory.scheme):
        if to_scheme not in ("msbar", "dis") or theory.polarised or method.kind == "taylor":
            raise EvolutionError(
                f'to_scheme = {to_scheme!r} is not available; use "msbar" or "dis", with '
                "unpolarised partons and the projected or tail closure."
            )
        if theory.heavy_quarks != "massless":
            raise EvolutionError(
                'to_scheme with FONLL is not implemented; use heavy_quarks = "massless".'
            )
        if not ORDERS[theory.order].scheme_change:
            raise EvolutionError(
                f"to_scheme, the change to the DIS scheme, is not implemented at "
                f"{theory.order.upper()}; leave it out, or use a lower order."
            )
        output = "other_scheme"

    def weights_at(q2: Tensor) -> dict[tuple[str, str], Tensor]:
        weights = evolved_weights(system, theory, method.solver, sectors, orders, start, q2, output)
        return {k: w for s in sectors for k, w in split_blocks(s, weights.sectors[s]).items()}

    return over_scales(system, theory, as_scales(q2_to, "q2_to"), weights_at)
