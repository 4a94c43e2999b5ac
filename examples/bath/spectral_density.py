"""Two impurity levels that share a bath: a wide band, and a damped mode inside it."""

import numpy as np

HALF_WIDTH = 2.0
MODE_ENERGY, MODE_WIDTH = 0.6, 0.15


def density(omega: float) -> np.ndarray:
    """J(ω) without the factor √(4 − ω²) of the band's edges, which the plan supplies as `exponents`."""
    t = omega / HALF_WIDTH
    band = np.array([[1.0, 0.4 * t], [0.4 * t, 0.5]]) / (2 * np.pi)
    coupling = np.array([0.3, -0.2])
    mode = MODE_WIDTH / np.pi / ((omega - MODE_ENERGY) ** 2 + MODE_WIDTH**2)
    return band + mode * np.outer(coupling, coupling)
