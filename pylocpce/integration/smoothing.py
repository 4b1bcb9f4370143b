"""Gaussian smoothing of each unit's curve at a point that depends on the stratum."""

import numpy as np
from scipy.special import ndtr

from pylocpce._arrays import Array, Indices
from pylocpce.integration.kernels import GAUSSIAN
from pylocpce.nuisances.curves import PiecewiseLines

Factors = list[tuple[Array | None, Array]]

# A smoothed curve is interpolated from 10 points. A third of an sd apart, they give a
# step to 6e-7 of its height.
_STENCIL, _SPACING = np.arange(-4, 6), 1 / 3
_STENCIL_INVERSE = np.linalg.inv(np.vander(_STENCIL - 0.5, increasing=True))


def smooth(
    curves: PiecewiseLines, by_unit: Array, by_stratum: Array, sd: float
) -> Factors:
    """E curve_i(by_unit[i] + by_stratum[j] + sd * N(0, 1)), as a sum of products.

    Each product is a (units x r) and an (r x strata) matrix; None is a column of
    ones.
    """
    if curves.is_straight:
        return _lines(curves, by_unit, by_stratum)
    return [_on_lattice(curves, by_unit, by_stratum, sd, _SPACING * sd)]


def _lines(curves: PiecewiseLines, by_unit: Array, by_stratum: Array) -> Factors:
    start, end = curves.nodes
    slopes = (curves.values[:, 1] - curves.values[:, 0]) / (end - start)
    levels = curves.values[:, 0] + slopes * (by_unit - start)
    if not slopes.any():
        return [(levels[:, None], np.ones((1, len(by_stratum))))]
    parallel = slopes.max() - slopes.min() <= 1e-12 * abs(slopes[0])
    return [
        (levels[:, None], np.ones((1, len(by_stratum)))),
        (None, slopes[0] * by_stratum[None])
        if parallel
        else (slopes[:, None], by_stratum[None]),
    ]


def _on_lattice(
    curves: PiecewiseLines, by_unit: Array, by_stratum: Array, sd: float, spacing: float
) -> tuple[Array, Array]:
    origin = by_unit[0]
    stratum_cells, stratum_weights = _interpolation(by_stratum / spacing)
    unit_cells, unit_weights = _interpolation((by_unit - origin) / spacing)

    shifts, slots = _reached(stratum_cells, _STENCIL)
    to_strata = np.zeros((len(shifts), len(by_stratum)))
    columns = np.arange(len(by_stratum))[:, None]
    to_strata[slots, columns] = stratum_weights

    # Every shift is a whole number of cells, so a unit needs one set of weights.
    window = np.unique(shifts[:, None] + _STENCIL)
    lattice, places = _reached(unit_cells, window)
    smoothed = _smoothed_at(curves, origin + spacing * lattice, sd)
    places += len(lattice) * np.arange(len(places))[:, None]
    nearby = smoothed.take(places)
    stencils = np.lib.stride_tricks.sliding_window_view(nearby, len(_STENCIL), axis=1)
    filtered = np.einsum("isk,ik->is", stencils, unit_weights)
    starts = np.searchsorted(window, shifts + _STENCIL[0])
    return filtered.take(starts, axis=1), to_strata


def _reached(cells: Array, offsets: Array | Indices) -> tuple[Array, Indices]:
    """The distinct sums of a cell and an offset, and the index of each pair's sum."""
    distinct, which = np.unique(cells, return_inverse=True)
    sums, places = np.unique(distinct[:, None] + offsets, return_inverse=True)
    return sums, places.reshape(len(distinct), -1)[which]


def _interpolation(position: Array) -> tuple[Array, Array]:
    """Each position's lattice cell, and the Lagrange weights of the stencil there."""
    cell = np.floor(position)
    powers = np.vander(position - cell - 0.5, len(_STENCIL), increasing=True)
    return cell, powers @ _STENCIL_INVERSE


def _smoothed_at(curves: PiecewiseLines, points: Array, sd: float) -> Array:
    """Exact, from the mean of the ramp (m - node)+ under a normal law."""
    distance = (points - curves.nodes[:, None]) / sd
    ramps = sd * (distance * ndtr(distance) + GAUSSIAN.shape(distance))
    ramps[0], ramps[-1] = sd * distance[0], 0.0  # the end segments run on for ever
    travelled = -np.diff(ramps, axis=0) / np.diff(curves.nodes)[:, None]
    return curves.values @ -np.diff(travelled, axis=0, prepend=1.0, append=0.0)
