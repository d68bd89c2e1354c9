"""Places newcomers and fits doubted robots afresh, with the fixed ones held still: who, when, and what
follows."""

from __future__ import annotations

import functools
from concurrent.futures import Executor, Future
from dataclasses import replace

import numpy as np

from ..estimation.measurements.paths import snapshot_variance
from ..estimation.mirror import CONFIRMING_RANGES
from ..estimation.motion.constant_velocity import AGILITY_RANGE, FIRST_AGILITY, FIRST_SPEED_SIGMA
from ..estimation.radio import RadioModel
from ..model import Bools, Floats, Ints, Settings
from ..model.limits import MAX_COORDINATE_M
from ..model.settings.tracking import Radio
from . import status
from .graph import Graph
from .instant import problem_of
from .partition import MAX_PLAIN_FILTERS, Partition
from .refit import Case, Finding, refit

PAUSE_RANGE_S, PAUSE_GROWTH = (0.2, 5.0), 3.0
"""Between two fits of a robot that stays in doubt."""

REST_S = 0.004
URGENT_REST_S = 0.0005
"""For each robot fitted, before the next fit and the next that someone waits for. They bound the share of the
time that fits take, without reading a clock."""

LEAST_REST_S = 0.095
"""Lets a round of ranges come in, where they trickle."""

MAX_THOROUGH = 40
"""Robots up to which a fit also starts from cold after any change, or after the longest pause."""

GROWTH, CHANGED_SHARE = 1.25, 0.25
"""A robot has changed when its links have grown by the first factor, and a larger group when this share
has."""

YOUNG_S = 5.0
"""A track this young starts again when its robot gains links, since it began on too few."""

FOLDED_WANDER_M = 0.2
"""A folded swarm cannot fit its ranges, and passes the misfit off as a wander about twice the roughest
radios'."""

KNOWN_OFFSET_M, KNOWN_SCALE = 0.1, 0.01
"""The sigmas below which a fit takes the offset and the scale as they are."""

SUSPECTED = 0.05
"""The chance from which a link's fault is taken seriously."""

USUAL_SPEED = 1.0
"""m/s: what a robot of unknown velocity most likely does."""

START_SHARE, START_M, START_SIGMAS = 0.15, 1.0, 3.0
"""A track's first sigma: this share of its links' length, up to a limit, and this many sigmas of a range. It
is loose, since the same ranges come to the filter next, and must count only there."""


class Reinitialiser:
    def __init__(
        self, graph: Graph, radio: RadioModel, partition: Partition, executor: Executor | None
    ) -> None:
        self._graph, self._radio, self._partition, self._executor = graph, radio, partition, executor
        self._running: Future[Finding] | None = None
        self._unfolded = (-np.inf, 0.5)
        self._last: tuple[float, int] = (-np.inf, 0)

    def advance(self, now: float, time: float) -> bool:
        """Start a fit if one is due, and apply one that has ended. Returns whether one was applied."""
        if self._running is None:
            self._reopen(time)
            if (choice := self._chosen(time)) is None:
                return False
            case = self._case(*choice, now, time)
            if self._executor is None:
                self._apply(refit(case), now, time)
                return True
            self._running = self._executor.submit(refit, case)
        if not self._running.done():
            return False
        ended, self._running = self._running, None
        self._apply(ended.result(), now, time)
        return True

    def _reopen(self, time: float) -> None:
        """Doubt a young track that began on part of its links, and a swarm that may be folded."""
        graph, nodes = self._graph, self._graph.nodes
        if (young := nodes.fixed & nodes.first_round).any():
            degree = graph.neighbours(graph.live(time) & graph.links.ranged)
            nodes.fixed &= ~(young & (degree > GROWTH * nodes.most_links))
            nodes.first_round &= ~young | graph.in_first_round(graph.live(time))
        last, pause = self._unfolded
        if (
            self._radio.wander.sigma > FOLDED_WANDER_M
            and time > last + pause
            and not self._radio.given.wander
        ):
            # If a fresh fit does not help, the radios are that bad, so it is tried less and less often.
            ends, self._unfolded = graph.owners(graph.live(time)), (time, 2 * pause)
            linked = ends[nodes.placed[ends].all(axis=1)].ravel()
            nodes.fixed[linked], nodes.refit_at[linked], nodes.refit_degree[linked] = False, -np.inf, 0

    def _chosen(self, time: float) -> tuple[Bools, Bools] | None:
        """The robots to fit and the links to do it with: each doubted group that has someone due."""
        graph, nodes, links = self._graph, self._graph.nodes, self._graph.links
        trusted, (started, size) = ~graph.is_robot | (nodes.placed & nodes.fixed), self._last
        if trusted.all() or time < started + max(URGENT_REST_S * size, LEAST_REST_S):
            return None
        live = graph.live(time) & links.ranged
        degree = graph.neighbours(live)
        waiting = (
            ~nodes.placed | nodes.astray | (nodes.refit_at <= time) | (degree > GROWTH * nodes.refit_degree)
        )
        # One link says too little to start a track on, and a flood of stray ids brings no more than that.
        enough = (degree >= 2) | np.isin(nodes.serial, list(graph.bodies))
        if not (waiting & ~trusted & enough & (degree > 0)).any():
            return None
        live &= ((trusted | enough) & ~nodes.excluded)[nodes.owner[links.ends]].all(axis=1)
        degree = graph.neighbours(live)
        doubted = ~trusted & (degree > 0) & (nodes.astray | ~nodes.misfit)
        # With one link to spare, one instant cannot show a fault that a filter has followed since it began.
        followed = (graph.degrees(live & (links.fault > SUSPECTED)) > 0) & (degree <= graph.dimension + 1)
        grown = degree > GROWTH * nodes.refit_degree
        doubted &= nodes.astray | grown | ~followed
        anchored = (nodes.verdict == status.NO_FRAME) & np.isneginf(nodes.refit_at)
        due = doubted & (
            ~nodes.placed | nodes.astray | anchored | (grown & (nodes.refit_pause <= PAUSE_RANGE_S[0]))
        )
        if time >= started + REST_S * size:
            due |= doubted & (grown | (nodes.refit_at <= time))
        if not due.any():
            return None
        group, ends = graph.groups(doubted, live), nodes.owner[links.ends]
        chosen = doubted & (np.bincount(group, due) > 0)[group]
        # The track knows a spike or a blocked path better than one instant's ranges do.
        spike = (
            (links.outlying | links.rejected)
            & (links.agreed >= CONFIRMING_RANGES)
            & ~nodes.astray[ends].any(axis=1)
        )
        live &= chosen[ends].any(axis=1) & (chosen | trusted)[ends].all(axis=1) & ~spike
        chosen &= graph.neighbours(live) > 0
        return (chosen, live & chosen[ends].any(axis=1)) if chosen.any() else None

    def _case(self, chosen: Bools, links: Bools, now: float, time: float) -> Case:
        graph, radio, nodes, link = self._graph, self._radio, self._graph.nodes, np.flatnonzero(links)
        if whole := 2 * np.count_nonzero(chosen) > np.count_nonzero(graph.is_robot) > MAX_PLAIN_FILTERS:
            # What a folded swarm has learnt of its radios would fold the fit too.
            radio = RadioModel(radio.given)
        degree, rows = graph.neighbours(link), graph.newest(link).local(graph, radio, now)
        grown = degree > GROWTH * nodes.refit_degree
        young = grown & (time - nodes.started < YOUNG_S) & (degree > nodes.most_links)
        tracked = (nodes.placed & ~nodes.astray & ~(young & chosen)) | nodes.anchor
        known = tracked[rows.ends].all(axis=1)
        present = replace(graph.newest(link), time=np.full(len(link), now)).local(graph, radio, now)
        distance = rows.residual + np.where(known, present.length, rows.length)
        if not known.all():
            distance = np.where(known, distance, radio.corrected(graph, link, graph.links.distance[link]))
        variance = np.where(
            known,
            snapshot_variance(graph, radio, rows),
            rows.variance + radio.wander.variance + (USUAL_SPEED * rows.age) ** 2,
        )

        changed, pause = (~tracked | grown)[chosen], nodes.refit_pause[chosen].max()
        unsettled = changed.any() or (pause >= PAUSE_RANGE_S[1] and not nodes.adrift[chosen].all())
        nodes.refit_degree[chosen], nodes.most_links[chosen] = (
            degree[chosen],
            np.maximum(degree, nodes.most_links)[chosen],
        )
        nodes.refit_pause[chosen] = np.clip(PAUSE_GROWTH * nodes.refit_pause[chosen], *PAUSE_RANGE_S)
        nodes.refit_at[chosen] = time + nodes.refit_pause[chosen]
        nodes.first_round[chosen] = graph.in_first_round(link)[chosen]
        self._last = (time, len(changed))
        guess = np.where(tracked[:, None], graph.positions, np.nan)
        for name in graph.remembered.keys() & graph.index.keys():
            if chosen[row := graph.index[name]] and not tracked[row]:
                guess[row] = np.where(
                    np.isnan(graph.remembered[name]),
                    graph.positions[nodes.anchor, -1].mean() if nodes.anchor.any() else 0,
                    graph.remembered[name],
                )
        return Case(
            problem_of(graph, radio, chosen, link, distance, np.sqrt(variance), time).problem,
            guess[chosen],
            ~tracked[chosen],
            nodes.verdict[chosen] == status.NO_FRAME,
            thorough=bool((len(changed) <= MAX_THOROUGH and unsettled) or changed.mean() > CHANGED_SHARE),
            settings=_settings(radio),
            time=now,
            whole=bool(whole),
        )

    def _apply(self, finding: Finding, now: float, time: float) -> None:
        graph, nodes, estimates, problem = (
            self._graph,
            self._graph.nodes,
            finding.estimates,
            finding.case.problem,
        )
        rows = np.array([graph.index.get(name, -1) for name in estimates.ids], np.intp)
        # While the fit ran, a robot may have left, turned into an anchor or come right by itself.
        there = (rows >= 0) & (
            (graph.degrees(graph.live(time)) > 0) & graph.is_robot & ~(nodes.placed & nodes.fixed)
        )[rows]
        causes, robots = finding.causes, rows[there]
        nodes.cause[robots] = nodes.verdict[robots] = causes[there]
        nodes.fixed[robots], nodes.verdict_cover[robots] = (
            causes[there] == status.OK,
            estimates.covariances[there],
        )
        nodes.verdict_level[robots] = (estimates.horizontal_ok & (causes == status.UNCONFIRMED))[there]
        there &= ~(
            (nodes.framed & ~nodes.astray)[rows]
            & nodes.adrift[rows]
            & ~np.isin(causes, (status.OK, status.UNCONFIRMED))
        )
        if not (restart := there & finding.restart).any():
            return
        if finding.case.whole and 2 * np.count_nonzero(restart) > len(restart):
            self._radio.start_from(finding.errors)
            restart = there
        assert problem.sigma is not None
        ends = problem.ends.ravel()
        reach, sigma = (
            (np.bincount(ends, values.repeat(2)) / np.maximum(np.bincount(ends), 1))[: problem.count][restart]
            for values in (problem.distance, problem.sigma)
        )
        variance = np.minimum(START_SHARE * reach, START_M) ** 2 + (START_SIGMAS * sigma) ** 2
        variance += (FIRST_SPEED_SIGMA[0] * (now - finding.case.time)) ** 2
        self.restart(rows[restart], estimates.positions[restart], variance, now)

    def restart(self, robots: Ints, positions: Floats, variance: Floats, now: float) -> None:
        graph, nodes, links, d = self._graph, self._graph.nodes, self._graph.links, self._graph.dimension
        graph.counts["tracks_restarted"] += int(
            np.count_nonzero(nodes.placed[robots] & (now - nodes.started[robots] > YOUNG_S))
        )
        # A track that was lost may have been too sluggish.
        bolder = robots[nodes.astray[robots] & nodes.learns_agility[robots]]
        agility = np.clip(2 * nodes.agility[bolder], FIRST_AGILITY[:d], AGILITY_RANGE[1])
        speeds = FIRST_SPEED_SIGMA[:d] ** 2 + nodes.agility[robots]
        variances = np.concatenate([variance[:, None].repeat(d, axis=1), speeds], axis=1)
        nodes.started[robots[~nodes.placed[robots]]] = now
        mean = np.concatenate([positions, np.zeros(positions.shape)], axis=1)
        self._partition.start(robots, mean, variances[:, :, None] * np.eye(2 * d), now)
        nodes.agility[bolder] = agility
        nodes.has_history[robots] &= ~nodes.astray[robots]
        nodes.misfit[robots], nodes.astray[robots], nodes.evidence[robots] = False, False, 0.0
        for name in graph.remembered.keys() & map(graph.ids.__getitem__, robots.tolist()):
            nodes.has_history[graph.index[name]] = True
            if now - nodes.started[graph.index[name]] > YOUNG_S or nodes.fixed[graph.index[name]]:
                del graph.remembered[name]
        touched = np.isin(nodes.owner[links.ends], robots).any(axis=1)
        links.waiting |= touched & links.ranged
        links.error[touched], links.fault[touched], links.bias[touched] = 0.0, 0.0, np.nan
        links.doubt[touched], links.outlying[touched], links.agreed[touched] = 0.0, False, 0


def _settings(radio: RadioModel) -> Settings:
    """For ranges that are corrected, and have their sigmas. What is known well is not fitted again."""
    known = radio.common_covariance.diagonal()[:2] < np.square([KNOWN_OFFSET_M, KNOWN_SCALE])
    return _settings_for(radio.given.robust, *known.tolist())


@functools.cache
def _settings_for(robust: bool, knows_offset: bool, knows_scale: bool) -> Settings:
    known = Radio(robust=robust, offset=0.0 if knows_offset else None, scale=1.0 if knows_scale else None)
    return Settings(radio=known, max_sigma=MAX_COORDINATE_M)
