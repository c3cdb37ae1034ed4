"""One channel's networks at the sites that it reaches, with their derivatives in the weights.

A network is c + the sum of v u over its units, where u = tanh(z) and z = w . inputs. A site's value
is a sum over its nodes, with the weights of a `rule` that also holds the envelope.
"""

import numpy as np
import torch

from fitter.networks.architecture import Architecture
from fitter.networks.arrays import Array, Arrays
from fitter.networks.measurement import Measurement


class NetworksAtSites:
    """For a batch of `count` replicas. It holds the units of the weights last `accept`ed.

    Weights are (replica, weight), values (replica, site) and units (replica, unit, node x site).
    Large arrays are kept from step to step: fresh ones cost more in page faults than in sums.
    """

    def __init__(
        self,
        architecture: Architecture,
        measurement: Measurement,
        first_site: int,
        count: int,
        arrays: Arrays,
    ) -> None:
        self._xp, self._einsum, self._hidden = arrays.library, arrays.einsum, architecture.hidden
        self.sites = slice(first_site, None)
        x, q2 = (part.view(measurement.nodes.shape) for part in measurement.flat_nodes())
        x, q2 = x[:, self.sites].contiguous(), q2[:, self.sites].contiguous()
        inputs = architecture.features(x, q2)
        rule = architecture.envelope(x) * torch.tensor(measurement.rule[:, self.sites])
        self._inputs, self._rule = arrays.moved(inputs.flatten(1)), arrays.moved(rule)
        self._weighted_inputs = arrays.moved(inputs * rule)
        self._units, self._trial, self._minus_slopes, self._scratch = arrays.zeros(
            4, count, self._hidden, x.numel()
        )

    def _split(self, weights: Array) -> tuple[Array, Array, Array]:
        """w as (replica, unit, input), v as (replica, 1, unit), and c."""
        first = weights[:, : -self._hidden - 1].reshape(len(weights), -1, self._hidden)
        return first.mT, weights[:, None, -self._hidden - 1 : -1], weights[:, -1:]

    def _by_node(self, values: Array) -> Array:
        return values.reshape(*values.shape[:-1], *self._rule.shape)

    def _at_sites(self, values: Array) -> Array:
        return (self._by_node(values) * self._rule).sum(-2)

    def attempt(self, weights: Array) -> Array:
        """The values for these weights."""
        w, v, c = self._split(weights)
        self._xp.tanh(self._xp.matmul(w, self._inputs, out=self._trial), out=self._trial)
        return self._at_sites((v @ self._trial)[:, 0] + c)

    def accept(self, refused: np.ndarray) -> None:
        """Move to the last attempt, except for the replicas that are `refused`."""
        for replica in refused.tolist():
            self._trial[replica] = self._units[replica]
        self._units, self._trial = self._trial, self._units
        self._xp.multiply(self._units, self._units, out=self._minus_slopes)
        self._minus_slopes -= 1  # -du/dz; the sign is mended in the small factors

    def gradient(self, weights: Array, by_site: Array) -> Array:
        """That of the sum over sites of `by_site` times the value."""
        _, v, _ = self._split(weights)
        count = len(weights)
        by_node = (self._rule * by_site[:, None]).reshape(count, 1, self._inputs.shape[1])
        of_w = -v * ((self._inputs * by_node) @ self._minus_slopes.mT)
        of_v = (by_node @ self._units.mT)[:, 0]
        return self._xp.concatenate([of_w.reshape(count, -1), of_v, by_node.sum(-1)], 1)

    def jacobian(self, weights: Array, by_site: Array, chosen: np.ndarray, out: Array) -> None:
        """Write d(`by_site` times the value) / d(weights) of the `chosen` replicas to `out`."""
        count, hidden = len(chosen), self._hidden
        _, v, _ = self._split(weights)
        slopes, units = self._scratch[:count], self._trial[:count]
        for place, replica in enumerate(chosen.tolist()):
            self._xp.multiply(self._minus_slopes[replica], -v[replica].mT, out=slopes[place])
            units[place] = self._units[replica]
        by_site = by_site[chosen][:, None]
        inputs, rule = self._weighted_inputs * by_site[:, None], self._rule * by_site
        # Splitting one axis gives a view. Letters: replica, input, unit, node, site.
        of_w = out[:, : -hidden - 1].reshape(count, len(self._inputs), hidden, out.shape[-1])
        self._einsum("runs,rins->rius", self._by_node(slopes), inputs, out=of_w)
        self._einsum("runs,rns->rus", self._by_node(units), rule, out=out[:, -hidden - 1 : -1])
        out[:, -1] = rule.sum(1)

    def bend(self, weights: Array, step: Array) -> Array:
        """The second derivative of the values along `step`, here marked by primes.

        v and z are linear in the weights, so it is the sum of 2 v' u' + v u'', with
        u' = (1 - u^2) z' and u'' = -2 u u' z'.
        """
        _, v, _ = self._split(weights)
        w_prime, v_prime, _ = self._split(step)
        z_prime = self._xp.matmul(w_prime, self._inputs, out=self._scratch)
        minus_u_prime = self._xp.multiply(self._minus_slopes, z_prime, out=self._trial)
        half_u_second = z_prime
        half_u_second *= minus_u_prime
        half_u_second *= self._units
        return self._at_sites(2 * (v @ half_u_second - v_prime @ minus_u_prime)[:, 0])
