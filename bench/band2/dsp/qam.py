"""Hard decisions on square QAM of unit mean power, and the bias that wrong decisions give the MER."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from band2.dsp.signal import Floats, Samples


def half_distance(order: int) -> float:
    """Return how far a point lies from its decision boundaries."""
    return math.sqrt(1.5 / (order - 1))


def nearest_points(cells: Samples, orders: NDArray[np.integer] | int) -> Samples:
    """Return the point nearest each cell in the constellation of its order, or zero where that is 0.

    >>> (nearest_points(np.array([0.2 - 5j, 1], np.complex64), np.array([16, 0])) * math.sqrt(10)).round().tolist()
    [(1-3j), 0j]
    """
    axes = np.ascontiguousarray(cells, np.complex64).view(np.float32)
    points = np.zeros(cells.shape, np.complex64)
    for order in orders_among(orders):
        unit, outermost = half_distance(order), math.isqrt(order) - 1
        nearest = unit * np.clip(2 * np.floor(axes * (0.5 / unit)) + 1, -outermost, outermost)
        np.copyto(points, nearest.view(np.complex64), where=orders == order)
    return points


def orders_among(orders: NDArray[np.integer] | int) -> list[int]:
    """Return the different orders that cells have, leaving out 0.

    >>> orders_among(np.array([16, 0, 4, 16]))
    [4, 16]
    """
    # There are only two or three, so a pass for each is quicker than counting them all.
    found: list[int] = []
    order = int(np.max(orders, initial=0))
    while order:
        found.insert(0, order)
        order = int((orders * np.less(orders, order)).max())
    return found


def true_error_power(apparent: Floats, order: int) -> Floats:
    """Return the power of the Gaussian noise that leaves cells at this mean square distance from the nearest point.

    Noise that carries a cell over a boundary looks smaller than it is: on 64-QAM, an MER of 15 dB reads as 17.6.

    >>> round(float(-10 * np.log10(true_error_power(np.array(10**-1.76), 64))))
    15
    """
    seen, true = _apparent_error_powers(order)
    return np.asarray(apparent * np.interp(np.log(apparent), np.log(seen), true / seen), np.float64)


def likeliest_order(cells: Samples, noise: Floats, orders: tuple[int, ...]) -> int:
    """Return the QAM order of the highest likelihood, given the cells and the noise power on each."""
    axes = np.stack([cells.real, cells.imag])[..., None]
    # The floor allows for errors that the noise figure missed; it is far under any constellation's spacing.
    spread = np.maximum(noise, 3e-3)[..., None]

    def likelihood(order: int) -> float:
        levels = _levels(order)
        exponents = np.maximum(-((axes - levels) ** 2) / spread, -12)
        return float(np.log(np.exp(exponents).mean(axis=-1)).sum())

    return max(orders, key=likelihood)


def _levels(order: int) -> Floats:
    side = math.isqrt(order)
    return half_distance(order) * np.arange(1 - side, side, 2, dtype=np.float64)


@cache
def _apparent_error_powers(order: int) -> tuple[Floats, Floats]:
    """Return rising apparent powers and the true ones behind them, by integrating over the noise."""
    true, deviations = np.logspace(-3.5, 1, 181), np.linspace(-6, 6, 401)
    density = np.exp(-(deviations**2) / 2)
    axis = (_levels(order)[:, None, None] + np.sqrt(true / 2)[:, None] * deviations).astype(np.complex64)
    error = (axis - nearest_points(axis, order)).real ** 2
    return 2 * error.mean(axis=0) @ density / density.sum(), true
