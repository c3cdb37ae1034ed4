"""A user's network, gluon and nuisance."""

import torch
from torch import nn

import fitter

PLANTED = 0.2


def two_layers():
    return nn.Sequential(nn.Linear(3, 7), nn.Tanh(), nn.Linear(7, 5), nn.Tanh(), nn.Linear(5, 1))


def gluon_terms(x):
    return torch.stack([x**-0.15 * (1 - x) ** 4 * x ** (k / 2) for k in range(6)])


def ripple(x, q2):
    """Nothing that evolution or a higher twist could mimic."""
    return torch.sin(9 * x) * torch.log(q2 / 20) / 4


PARTS = fitter.Parts(two_layers, gluon_terms, [fitter.Nuisance("ripple", ripple, prior=0.5)])
