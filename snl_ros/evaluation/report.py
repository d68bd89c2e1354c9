"""One HTML page of tables and plots, which loads nothing and runs no script.

Ids and file names come from outside, so all text reaches the page through `_tag` or matplotlib's SVG.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from html import escape
from importlib.resources import files

import numpy as np
from matplotlib.figure import Figure

from ..model import Positions, natural_key
from .pictures.canvas import colour, drawing, encode
from .pictures.links import link_spreads
from .pictures.paths import paths
from .pictures.timelines import errors_over_time, statuses
from .scoring import Result, Table, link_table, score_table

MOST_PLOTS = 10
"""Robots that get their own plots of error. These limits keep a large swarm's page to a few megabytes."""

MOST_PATHS = 20
MOST_LINES = 40
"""In one plot: paths, and strips of status or links."""

MOST_ROWS = 1000
"""Robots or links in one table."""

OPEN_ROWS = 30
"""A longer table is folded away."""

POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def report(results: Sequence[Result], anchors: Positions | None = None, sources: Sequence[str] = ()) -> str:
    """`anchors` are in the frame of the first result's estimates. `sources` are lines for the heading."""
    title = "Localization report: " + ", ".join(result.comparison.name for result in results)
    with drawing():
        body = [
            *_errors(results),
            *_trajectories(results, anchors),
            *_over_time(results),
            *_links(results),
        ]
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            _tag("title", title),
            f"<style>\n{files(__package__).joinpath('report.css').read_text('utf-8')}</style>\n</head>\n<body>",
            _tag("h1", "Localization report"),
            _list(["estimates: " + ", ".join(result.comparison.name for result in results), *sources]),
            *body,
            "</body>\n</html>\n",
        ]
    )


def picture(results: Sequence[Result], anchors: Positions | None, kind: str) -> bytes:
    """The page's trajectories alone, as png, svg or pdf."""
    with drawing():
        return encode(
            paths([result.comparison for result in results], _worst(results, MOST_PATHS), anchors), kind
        )


def _errors(results: Sequence[Result]) -> Iterator[str]:
    if results[0].comparison.truth is None:
        yield _tag("h2", "Robots")
        yield _tag(
            "p", "There is no truth, so no error. Sigma is the median length of (sx, sy, sz), in metres."
        )
    else:
        yield _tag("h2", "Errors")
        yield _tag(
            "p",
            "In metres, over the rows that have truth and are neither stale nor lost. Sigma is the median "
            "length of (sx, sy, sz). Coverage is the share of half-seconds with truth that have such a row. "
            "“In 3 sigma” is the share of ok rows whose error is within three of their sigmas.",
        )
    table = score_table(results, MOST_ROWS)
    if len(table.rows) > OPEN_ROWS:
        yield _only(MOST_PLOTS, _count(results), "robots")
        yield _table(score_table(results, MOST_PLOTS))
    yield _table(table)
    yield _list(
        [
            f"{result.comparison.name}: {fact}" if len(results) > 1 else fact
            for result in results
            for fact in result.facts()
        ]
    )


def _trajectories(results: Sequence[Result], anchors: Positions | None) -> Iterator[str]:
    robots, title = _worst(results, MOST_PATHS), "Trajectories" if _span(results) else "Positions"
    yield _tag("h2", title)
    if _span(results):
        yield _only(len(robots), _count(results), "robots")
    yield _figure(paths([result.comparison for result in results], robots, anchors), title)


def _over_time(results: Sequence[Result]) -> Iterator[str]:
    span = _span(results)
    if span is None:
        return
    comparisons, robots = [result.comparison for result in results], _worst(results, MOST_PLOTS)
    title = "Uncertainty over time" if comparisons[0].truth is None else "Error over time"
    yield _tag("h2", title)
    yield _tag("p", f"The band is three sigma, as the estimates claim it. Time 0 is {span[0]:.3f} s.")
    yield _only(len(robots), _count(results), "robots")
    if len(results) > 1:
        for number, comparison in enumerate(comparisons):
            yield _tag("span", comparison.name, f' class="key" style="border-color: {colour(number)}"')
    for robot in robots:
        yield _tag("h3", robot)
        yield _figure(errors_over_time(comparisons, robot, span), f"{title} of {robot}")

    with_status = [result for result in results if result.comparison.aligned.status is not None]
    if with_status:
        yield _tag("h2", "Status")
    for result in with_status:
        robots = result.worst_robots(MOST_LINES)
        yield _tag("h3", result.comparison.name) if len(results) > 1 else ""
        yield _only(len(robots), len(result.scores.robots), "robots")
        yield _figure(statuses(result.comparison, robots, span), "Status over time")


def _links(results: Sequence[Result]) -> Iterator[str]:
    yield _tag("h2", "Links")
    found = [
        (result.comparison.name, result.links) for result in results if result.links and result.links.ends
    ]
    if not found:
        yield _tag("p", "For the error of each link, give the recording with --ranges, and its --anchors.")
        return
    yield _tag(
        "p",
        "Ranges as measured, in metres. The dot is the median, the bar the middle half, and the line the 5th "
        "to the 95th percentile. An offset moves every link; a wall or a misplaced anchor moves a few.",
    )
    for name, links in found:
        yield _tag("h3", name) if len(results) > 1 else ""
        yield _only(MOST_LINES, len(links.ends), "links")
        yield _figure(link_spreads(links, MOST_LINES), "Error of each link")
        yield _table(link_table(links, MOST_ROWS))


def _span(results: Sequence[Result]) -> tuple[float, float] | None:
    """None for a fixed network or a single instant."""
    time = np.concatenate([result.comparison.aligned.time for result in results])
    time = time[np.isfinite(time)]
    return (float(time.min()), float(time.max())) if len(time) and np.ptp(time) > 0 else None


def _worst(results: Sequence[Result], count: int) -> list[str]:
    ranked = dict.fromkeys(name for result in results for name in result.worst_robots(count))
    return sorted(list(ranked)[:count], key=natural_key)


def _count(results: Sequence[Result]) -> int:
    return len({name for result in results for name in result.scores.robots})


def _only(shown: int, count: int, what: str) -> str:
    return _tag("p", f"The {shown} worst of {count} {what}.") if shown < count else ""


def _tag(name: str, text: str, attributes: str = "") -> str:
    return f"<{name}{attributes}>{escape(text)}</{name}>"


def _list(lines: Sequence[str]) -> str:
    return f"<ul>{''.join(_tag('li', line) for line in lines)}</ul>"


def _table(table: Table) -> str:
    def row(kind: str, cells: Sequence[str]) -> str:
        tags = (_tag(kind, cell, ' class="name"' * (at < table.names)) for at, cell in enumerate(cells))
        return f"<tr>{''.join(tags)}</tr>\n"

    body = "".join(row("td", cells) for cells in table.rows)
    head = row("th", table.header)
    html = f'<div class="table"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'
    if len(table.rows) <= OPEN_ROWS:
        return html
    return f"<details>{_tag('summary', f'Table of {len(table.rows)} rows')}{html}</details>"


def _figure(figure: Figure, description: str) -> str:
    svg = encode(figure, "svg").decode()
    return f'<figure aria-label="{escape(description)}">{svg[svg.index("<svg") :]}</figure>'
