"""A median for the thousands of short columns that reading and checking data goes through."""

import numpy as np


def median(values: np.ndarray) -> float:
    """As NumPy's for finite values, without its overhead."""
    ordered = np.sort(values)
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2
