"""Locates tags that stand still from their time differences of arrival, each on its own."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ...model import Bools, Estimates, Floats, InputError, Ints, Positions, Settings
from ...model.differences import TimeDifferences
from ...model.ids import some
from ...quality import sigma_limit
from ...quality.problems import dimension_of, height_of
from ..robust import MAX_SHARE, Outliers
from .search import DRAWS, Search, Site
from .table import Pairs, pairs_of
from .verdict import independent, judged

USUAL_SIGMA_M, USUAL_RESIDUALS = 0.15, 3.0
"""Of a difference whose noise is not stated, and how many residuals that guess counts for."""

LEAST_SIGMA_M = 0.03
"""The anchors' delays and clocks leave this much, which few anchors cannot reveal."""

LEAST_SHARE = 0.005
"""Of outliers of each sign."""

PASSES, LEARNING_TAGS = 3, 40
"""The noise and the share of outliers are learnt in so many passes over so many of the tags."""

MOVING_M = 0.5
"""A tag whose repeats scatter by more than this, in a third of its pairs, does not stand still."""

BATCH = 300_000
"""Proposals times pairs that are held at once."""


class LocatedTags(NamedTuple):
    estimates: Estimates
    pairs: int
    rejected: int
    sigma: float
    """Of a difference that states none."""
    warnings: list[str]


def locate_tags(differences: TimeDifferences, anchors: Positions | None, settings: Settings) -> LocatedTags:
    """Every tag of `differences`, or those of `settings.robots`. Repeats are merged, and times ignored."""
    if not anchors:
        raise InputError("time differences need the anchors' positions; give --anchors")
    tags, pairs, warnings = pairs_of(differences, anchors, settings)
    site, limit = _site(anchors, settings), sigma_limit(settings, anchors.coordinates)
    random, links = np.random.default_rng(0), np.isfinite(pairs.values).sum(axis=1)
    sample = random.permutation(np.flatnonzero(links))[:LEARNING_TAGS]
    noise = _Noise(USUAL_SIGMA_M, 1.0, 0.1 if settings.radio.robust else 1e-12)
    for _ in range(PASSES):
        noise = noise.learnt(noise.search(site, pairs[sample]), random, settings.radio.robust)

    verdicts, rejected = {}, 0
    for batch in _batches(links):
        search = noise.search(site, pairs[batch])
        places, costs = search.places(random)
        chances, residuals = search.weigh(places)[0], search.residuals(places[:, :1])[:, 0]
        rejected += int(links[batch].sum() - np.count_nonzero(chances[:, 0] > 0.5))
        for row, tag in enumerate(batch):
            found = places[row], costs[row], chances[row], residuals[row]
            verdicts[tag] = judged(search, row, *found, anchors.sigmas, limit)
    positions, covariances, status, reasons, level = zip(*(verdicts[tag] for tag in range(len(tags))))
    if (moving := (pairs.scatter > MOVING_M).sum(axis=1) > links / 3).any():
        names = some([name for name, flag in zip(tags, moving) if flag])
        warnings.append(
            f"the differences of {names} change as if it moves; `snl replay` follows a moving tag"
        )
    estimates = Estimates(
        tuple(tags),
        np.array(positions),
        np.array(covariances),
        status,
        np.array(level),
        height=height_of(anchors, settings),
        reasons=reasons,
        links=links,
    )
    return LocatedTags(estimates, int(links.sum()), rejected, noise.sigma, warnings)


def _site(anchors: Positions, settings: Settings) -> Site:
    dimension, level = dimension_of(anchors, settings), np.zeros(len(anchors))
    if anchors.dimension < dimension:
        raise InputError("the anchors have no z, but `dimension` is 3; give each a z, or set `dimension: 2`")
    bounds, height = settings.bounds.box(dimension), height_of(anchors, settings)
    if dimension == 3:
        return Site(anchors.coordinates, level, bounds, None)
    z = anchors.coordinates[:, 2] if anchors.dimension == 3 else level + height
    if settings.height is not None:
        return Site(anchors.coordinates[:, :2], z - height, bounds, None)
    bounds = None if bounds is None else np.vstack([bounds, [-np.inf, np.inf]])
    return Site(np.column_stack([anchors.coordinates[:, :2], z]), level, bounds, height)


def _batches(links: Ints) -> Iterator[Ints]:
    """Tags with about as many pairs go together, so that little is padded."""
    waiting = np.argsort(-links, kind="stable")
    while len(waiting):
        batch, waiting = np.split(waiting, [max(BATCH // (DRAWS * max(links[waiting[0]], 1)), 1)])
        yield batch


class _Noise(NamedTuple):
    sigma: float
    inflation: float
    """Of the variances that are stated."""
    share: float
    """Of outliers of each sign."""

    def search(self, site: Site, pairs: Pairs) -> Search:
        variances = np.where(np.isnan(pairs.sigma), self.sigma**2, self.inflation * pairs.sigma**2)
        moved = np.where(pairs.scatter > MOVING_M, pairs.scatter**2, 0)
        return Search(site, pairs, variances + moved, Outliers(self.share, self.share, symmetric=True))

    def learnt(self, search: Search, random: np.random.Generator, robust: bool) -> _Noise:
        pairs, best = search.pairs, search.places(random)[0][:, :1]
        chances, squares = search.weigh(best)[0][:, 0], search.residuals(best)[:, 0] ** 2
        ranks = np.array(
            [independent(a[good], b[good]) for a, b, good in zip(pairs.a, pairs.b, chances > 0.5)]
        )
        spare = np.maximum(ranks - best.shape[2], 0)
        # Each tag's pairs together count for its independent values, of which the fit has used some.
        say = chances * (ranks / (chances.sum(axis=1) + 1e-9))[:, None]
        say *= (pairs.scatter <= MOVING_M) & (spare > 0)[:, None]
        freedom, stated = say * (spare / np.maximum(ranks, 1))[:, None], np.isfinite(pairs.sigma)

        def pooled(values: Floats, chosen: Bools, usual: float) -> float:
            """The median tag's variance, so that those among outliers have little say, and then the usual."""
            sums, counts = (np.where(chosen, each, 0).sum(axis=1) for each in (say * values, freedom))
            sums, counts = sums[counts > 0.5], counts[counts > 0.5]
            found = np.median(sums / chdtri(counts, 0.5)) if len(counts) else usual
            return float((counts.sum() * found + USUAL_RESIDUALS * usual) / (counts.sum() + USUAL_RESIDUALS))

        share = 1 - chances.sum() / np.isfinite(pairs.values).sum()
        return _Noise(
            max(pooled(squares, ~stated, USUAL_SIGMA_M**2) ** 0.5, LEAST_SIGMA_M),
            max(pooled(squares / pairs.sigma**2, stated, 1.0), 1.0),
            float(np.clip(share / 2, LEAST_SHARE, MAX_SHARE)) if robust else self.share,
        )
