"""The places that fit each tag's time differences, from no guess and among many outliers.

Small random subsets of a tag's pairs each propose a place (RANSAC). The likeliest, and the likeliest of those
that lie elsewhere, are refined by expectation–maximisation under the shared model of outliers.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...model import Floats, Ints
from ...solvers.auto.common import DROP_SIGMA_M
from ...solvers.geometry import fit_planes
from ..point_fit import fit_points
from ..robust import Outliers
from .table import Pairs

DRAWS = 96
"""With half of a tag's pairs bad, all but one search in 500 draws four good ones at least once."""

FAVOURITES, RIVALS = 3, 6
"""Proposals that are refined: the best, and the best of those that lie apart from the winner."""

APART = 5.0
"""Sigmas of a difference."""

WIDENINGS = (9.0, 3.0, 1.0, 1.0)
"""Of the variance, in each round of expectation–maximisation. A proposal is rough at first."""


@dataclass(frozen=True, eq=False)
class Site:
    anchors: Floats
    """(k, 3), or (k, 2) for tags in a plane of known height."""
    rises: Floats
    """(k,): over that plane; else zeros."""
    bounds: Floats | None
    guessed_z: float | None
    """In 2-D with no known height, z is fitted too, about this."""


@dataclass(frozen=True, eq=False)
class Search:
    site: Site
    pairs: Pairs
    variances: Floats
    """(tags, m)"""
    outliers: Outliers

    def residuals(self, places: Floats) -> Floats:
        """(tags, n, m) at `places` (tags, n, d); zero where there is no pair."""
        near, far = (
            np.hypot(
                np.linalg.norm(places[:, :, None] - self.site.anchors[end][:, None], axis=3),
                self.site.rises[end][:, None],
            )
            for end in (self.pairs.a, self.pairs.b)
        )
        return np.nan_to_num(self.pairs.values[:, None] - far + near)

    def weigh(self, places: Floats, widening: float = 1.0) -> tuple[Floats, Floats]:
        """The chance that each difference is good, and twice the negative log-likelihood of each place."""
        present, site = np.isfinite(self.pairs.values)[:, None], self.site
        chances, densities = self.outliers.weigh(self.residuals(places), widening * self.variances[:, None])
        costs = -2 * (densities * present).sum(axis=2)
        if site.guessed_z is not None:
            costs += ((places[..., 2] - site.guessed_z) / DROP_SIGMA_M) ** 2
        return chances * present, costs

    def places(self, random: np.random.Generator) -> tuple[Floats, Floats]:
        """(tags, n, d) and their costs, the best first."""
        proposals = self._proposals(random)
        costs = self.weigh(proposals, 4.0)[1]
        favourites, _ = self._ranked(self._refined(_lowest(proposals, costs, FAVOURITES)))
        near = np.linalg.norm(proposals - favourites[:, :1], axis=2) < APART * np.sqrt(
            np.median(self.variances)
        )
        rivals = np.concatenate(
            [_lowest(proposals, costs + 1e9 * near, RIVALS), self._mirrored(favourites[:, 0])], 1
        )
        return self._ranked(np.concatenate([favourites, self._refined(rivals)], axis=1))

    def _ranked(self, places: Floats) -> tuple[Floats, Floats]:
        costs = self.weigh(places)[1]
        return _lowest(places, costs, costs.shape[1]), np.sort(costs, axis=1)

    def _proposals(self, random: np.random.Generator) -> Floats:
        pairs, anchors = self.pairs, self.site.anchors
        (tags, width), d = pairs.values.shape, anchors.shape[1]
        keys = random.random((tags, DRAWS, width)) + np.isnan(pairs.values)[:, None]
        drawn = keys.argsort(axis=2)[:, :, : d + 1]
        rows = np.arange(tags)[:, None, None], drawn
        a, b, values, variances = pairs.a[rows], pairs.b[rows], pairs.values[rows], self.variances[rows]
        ends = np.concatenate([anchors[a], anchors[b]], axis=2)
        size = np.linalg.norm(ends.std(axis=2), axis=2, keepdims=True)
        starts = ends.mean(axis=2) + size * random.uniform(0, 1, size.shape) * random.standard_normal(
            (tags, DRAWS, d)
        )
        return self._fitted(starts, a, b, np.nan_to_num(values), np.isfinite(values) / variances, 10)

    def _refined(self, places: Floats) -> Floats:
        a, b, values = self.pairs.a[:, None], self.pairs.b[:, None], np.nan_to_num(self.pairs.values)[:, None]
        for widening in WIDENINGS:
            weights = self.weigh(places, widening)[0] / self.variances[:, None]
            places = self._fitted(places, a, b, values, weights, 3)
        return places

    def _fitted(
        self, starts: Floats, a: Ints, b: Ints, values: Floats, weights: Floats, steps: int
    ) -> Floats:
        anchors, rises, bounds = self.site.anchors, self.site.rises, self.site.bounds
        places = fit_points(
            starts,
            anchors[b],
            values,
            weights,
            others=anchors[a],
            rise=rises[b],
            other_rise=rises[a],
            steps=steps,
        ).positions
        return places if bounds is None else places.clip(*bounds.T)

    def _mirrored(self, places: Floats) -> Floats:
        """(tags, 1, d): each in the plane of the anchors that it hears."""
        present, tags = np.tile(np.isfinite(self.pairs.values), 2), len(places)
        heard = self.site.anchors[np.concatenate([self.pairs.a, self.pairs.b], axis=1)[present]]
        centres, _, axes = fit_planes(np.nonzero(present)[0], heard, np.ones(len(heard)), tags)
        heights = np.einsum("nd,nd->n", places - centres, axes[:, :, 0])
        return (places - 2 * heights[:, None] * axes[:, :, 0])[:, None]


def _lowest(places: Floats, costs: Floats, count: int) -> Floats:
    return np.take_along_axis(places, costs.argsort(axis=1, kind="stable")[:, :count, None], axis=1)
