"""A constructed airspace: layers of convex sectors that share the traffic evenly, and airport volumes."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flowreg.core.errors import InputError
from flowreg.core.scenario import Array
from flowreg.data.sphere import EARTH_RADIUS_KM, Chart, between, dot, normalised
from flowreg.data.trajectories import Segments

LEVELS = (45, 225, 325, 600)  # floors of the layers, then the ceiling; no cruise level lies on one
MARGIN_KM = 80.0
_SAMPLES_A_SECTOR = 250
_NEAR = 0.4  # a chart stretches without bound, so it keeps to positions within 66° of its centre
_COMPASS = np.array([(x, y) for x in range(-3, 4) for y in range(-3, 4) if np.gcd(x, y) == 1], float)


class Airports(NamedTuple):
    """One row an airport, sorted by code."""

    code: Array
    position: Array  # unit vectors

    def find(self, codes: Array) -> Array:
        """The row of each code, or -1."""
        rows = np.searchsorted(self.code, codes)
        return np.where(
            np.append(self.code, "")[rows] == codes, np.where(rows < len(self.code), rows, -1), -1
        )

    def take(self, rows: Array) -> "Airports":
        return Airports(self.code[rows], self.position[rows])


class Sectors(NamedTuple):
    """Each layer is a tree of cuts along great circles. Node n >= 0 is a cut, and node ~s is sector s."""

    name: Array
    layer: Array  # of each sector
    levels: Array  # layer k spans [levels[k], levels[k + 1])
    root: Array  # node of each layer
    cut: Array  # normal of each cut's plane
    child: Array  # nodes on the negative and on the positive side of each cut
    outline: Array  # normals of the planes around all layers, positive outside
    centre: Array


class Airspace(NamedTuple):
    """Its volumes are the sectors, then the airports' departures, then their arrivals."""

    sectors: Sectors
    airports: Airports

    @property
    def volumes(self) -> Array:
        codes = self.airports.code
        return np.concatenate([self.sectors.name, np.char.add(codes, "DEP"), np.char.add(codes, "ARR")])


def busiest_airports(airports: Airports, movements: Array, count: int) -> Airports:
    """The `count` airports whose codes occur most in `movements`, less any that never do."""
    rows = airports.find(movements)
    traffic = np.bincount(rows[rows >= 0], minlength=len(airports.code))
    busiest = np.argsort(-traffic, kind="stable")[:count]
    return airports.take(np.sort(busiest[traffic[busiest] > 0]))


def construct_sectors(
    traffic: Segments,
    count: int,
    *,
    flights: Array | None = None,
    cover: Array | None = None,
    levels: Sequence[int] = LEVELS,
) -> Sectors:
    """Cut the sky into `count` sectors in which `traffic` spends about the same time.

    `flights` says how many fly each route (default: one). The outline is convex, and lies around the
    positions in `cover` (default: all traffic within 66° of its middle).
    """
    layers = len(levels) - 1
    if count < layers:
        raise InputError(f"{layers} layers need at least {layers} sectors, not {count}")
    position, level = _sample(traffic, flights, count * _SAMPLES_A_SECTOR)
    if cover is None:
        chart, cover = _chart_of(position), np.concatenate([traffic.start, traffic.end])
    else:
        chart = _chart_of(cover)
    outline = _outline(chart, cover[dot(cover, chart.centre) > _NEAR])
    layer = np.searchsorted(levels, level, side="right") - 1
    for plane in outline:
        layer[dot(position, plane) > 0] = -1
    points = [chart.project(position[layer == index]) for index in range(layers)]
    shares = _apportion(count, np.array([len(inside) for inside in points]))

    tree = _Tree(chart)
    roots = [tree.grow(inside, share) for inside, share in zip(points, shares.tolist(), strict=True)]
    letters = "LMH" if layers == 3 else [chr(ord("A") + index) for index in range(layers)]
    digits = max(len(str(shares.max())), 2)
    return Sectors(
        np.array([f"{letters[k]}{n + 1:0{digits}}" for k in range(layers) for n in range(shares[k])]),
        np.repeat(np.arange(layers), shares),
        np.array(levels),
        np.array(roots),
        np.array(tree.cuts).reshape(-1, 3),
        np.array(tree.children, np.int64).reshape(-1, 2),
        outline,
        chart.centre,
    )


def _sample(traffic: Segments, flights: Array | None, count: int) -> tuple[Array, Array]:
    """Positions and levels at even steps of the time flown by all flights together."""
    seconds = np.maximum(np.rint(traffic.end_time - traffic.start_time), 0).astype(np.int64)
    weight = seconds if flights is None else seconds * flights[traffic.route]
    if not weight.any():
        raise InputError("sectors cannot be constructed without any time in flight")
    total = np.cumsum(weight)
    at = (np.arange(count) + 0.5) * (total[-1] / count)
    rows = np.searchsorted(total, at, side="right")
    share, picked = 1 - (total[rows] - at) / weight[rows], traffic.take(rows)
    level = picked.start_level + (picked.end_level - picked.start_level) * share
    return between(picked.start, picked.end, share), level


def _chart_of(positions: Array) -> Chart:
    middle = np.rint(positions * 1e6).astype(np.int64).sum(axis=0).astype(float)
    if not middle.any() or dot(positions, normalised(middle)).max() <= _NEAR:
        middle = positions[0]  # traffic on opposite sides of the Earth has no middle
    return Chart.around(normalised(middle))


def _outline(chart: Chart, positions: Array) -> Array:
    x, y = chart.project(positions).T
    margin = MARGIN_KM / EARTH_RADIUS_KM
    directions = _COMPASS / np.sqrt(_COMPASS[:, :1] ** 2 + _COMPASS[:, 1:] ** 2)
    return np.array([chart.plane(way, (x * way[0] + y * way[1]).max() + margin) for way in directions])


def _apportion(count: int, weights: Array) -> Array:
    """One each, and the rest in proportion."""
    if not weights.any():
        raise InputError("no traffic flies at the levels of the sectors")
    bounds = [0, *((count - len(weights)) * np.cumsum(weights) // weights.sum())]
    return np.array([1 + high - low for low, high in pairwise(bounds)])


class _Tree:
    def __init__(self, chart: Chart) -> None:
        self.chart, self.sectors = chart, 0
        self.cuts: list[Array] = []
        self.children: list[tuple[int, int]] = []

    def grow(self, points: Array, count: int) -> int:
        """Share `points` among `count` sectors, cutting across their longest axis. Returns the node."""
        if count == 1:
            self.sectors += 1
            return ~(self.sectors - 1)
        direction = _longest_axis(points)
        along = points[:, 0] * direction[0] + points[:, 1] * direction[1]
        order, split = np.argsort(along, kind="stable"), len(points) * (count // 2) // count
        if split == 0:
            raise InputError("too little of the traffic flies inside the airspace for so many sectors")
        low = self.grow(points[order[:split]], count // 2)
        high = self.grow(points[order[split:]], count - count // 2)
        self.cuts.append(self.chart.plane(direction, (along[order[split - 1]] + along[order[split]]) / 2))
        self.children.append((low, high))
        return len(self.cuts) - 1


def _longest_axis(points: Array) -> Array:
    """The first principal axis, from moments in integers so that their sums are exact."""
    grid = np.rint(points * 1e5).astype(np.int64)
    x, y = (grid - grid.sum(axis=0) // max(len(grid), 1)).T
    half_gap, mixed = float((x * x - y * y).sum()) / 2, float((x * y).sum())
    radius = np.sqrt(half_gap * half_gap + mixed * mixed)
    east, north = (half_gap + radius, mixed) if half_gap >= 0 else (mixed, radius - half_gap)
    return np.array([east, north]) / np.sqrt(east * east + north * north) if radius else np.array([1.0, 0.0])
