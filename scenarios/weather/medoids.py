"""K-medoids by PAM: a greedy start, then swaps until none helps."""

import itertools

import numpy as np
from numpy.typing import NDArray

from gridmend.grid.series import Floats

Indices = NDArray[np.intp]
Distances = NDArray[np.floating]  # [candidate, point]

RADIUS = 2000  # points lie on an integer grid within this distance of their centre
FAR = 3 * RADIUS  # further than any two points
MOST_DISTANCES = 8_000_000  # beyond this, only the first points may become medoids
START_CANDIDATES = 100
CENTRAL_CANDIDATES = 12  # for each medoid, in a quick search
MEANS_ROUNDS = 6
BLOCK = 64  # candidates priced at once: few enough to stay in the processor's cache


def k_medoids(points: Floats, count: int, *, quick: bool = False) -> tuple[Indices, Indices]:
    """The rows chosen as medoids, and each row's cluster. Fewer than `count` if there are fewer distinct rows.

    With `quick`, only the rows nearest to the centres of k-means may become medoids, as they nearly always do.
    """
    grid = _on_grid(points)
    if quick and len(grid) > 2 * CENTRAL_CANDIDATES * count:
        candidates = _central_rows(grid, count)
    else:
        candidates = np.arange(min(len(grid), max(count, MOST_DISTANCES // len(grid))))
    distances = _squared_distances(grid[candidates], grid)
    np.rint(np.sqrt(distances, out=distances), out=distances)
    medoids = _build(distances, candidates, count)
    if quick and len(medoids) < count:  # many rows are alike, so the candidates may have missed some that differ
        return k_medoids(points, count)
    if len(medoids) < len(distances):
        _swap(distances, medoids)
    chosen = np.sort(medoids)
    return candidates[chosen], distances[chosen].argmin(axis=0)


def _on_grid(points: Floats) -> Distances:
    """Coordinates as whole numbers, as distances will be too.

    Every sum of them is then exact, even in float32, so the medoids do not depend on the BLAS or its threads,
    and equal points are exactly 0 apart. Distances within a step of the grid tie, and the first row wins.
    """
    centred = points - points.mean(axis=0)
    reach = np.sqrt(np.einsum("ij,ij->i", centred, centred).max())
    precision = np.float32 if 2 * RADIUS * len(points) < 2**24 else np.float64
    return np.rint(centred * (RADIUS / reach if reach > 0 else 0.0)).astype(precision)


def _squared_distances(origins: Distances, grid: Distances) -> Distances:
    own, squares = (np.einsum("ij,ij->i", rows, rows)[:, None] for rows in (origins, grid))
    return np.hstack([-2 * origins, own, np.ones_like(own)]) @ np.hstack([grid, np.ones_like(squares), squares]).T


def _central_rows(grid: Distances, count: int) -> Indices:
    """The rows nearest to each centre that a few rounds of k-means find, in their order."""
    centres, labels = grid[:count].copy(), np.arange(count)[:, None]
    for _ in range(MEANS_ROUNDS):
        nearest = (np.einsum("ij,ij->i", centres, centres) - grid @ (2 * centres.T)).argmin(axis=1)
        members = (nearest == labels).astype(grid.dtype)
        centres = np.rint(members @ grid / members.sum(axis=1, keepdims=True).clip(min=1))
    # With the row as a tie-break, no two are equal, and the order in which they are partitioned does not matter.
    ranks = _squared_distances(centres, grid).astype(np.int64) * len(grid) + np.arange(len(grid))
    return np.unique(np.partition(ranks, CENTRAL_CANDIDATES)[:, :CENTRAL_CANDIDATES] % len(grid))


def _build(distances: Distances, candidates: Indices, count: int) -> list[int]:
    """Add the medoid that helps most, again and again. A few candidates will do, as the swaps see them all."""
    nearest = np.full(distances.shape[1], FAR, dtype=distances.dtype)
    ones = np.ones_like(nearest)
    medoids: list[int] = []
    while len(medoids) < count and len(free := np.flatnonzero(nearest[candidates])[:START_CANDIDATES]):
        medoids.append(int(free[(np.minimum(distances[free], nearest) @ ones).argmin()]))
        nearest = np.minimum(nearest, distances[medoids[-1]])
    return medoids


def _swap(distances: Distances, medoids: list[int]) -> None:
    """Go round the blocks of candidates, taking the best swap of each, until a whole round has brought none."""
    blocks = range(0, len(distances), BLOCK)
    nearest, second, members = _assign(distances[medoids])
    ones = np.ones_like(nearest)
    blocks_in_vain = 0
    for start in itertools.cycle(blocks):
        block = distances[start : start + BLOCK]
        added = np.minimum(block, nearest)
        orphaned = np.minimum(block, second)
        orphaned -= added
        totals = (added @ ones)[:, None] + orphaned @ members  # [candidate coming in, medoid going out]
        candidate, slot = divmod(int(totals.argmin()), len(medoids))
        if totals[candidate, slot] < nearest.sum():
            medoids[slot] = start + candidate
            nearest, second, members = _assign(distances[medoids])
            blocks_in_vain = 0
        elif (blocks_in_vain := blocks_in_vain + 1) == len(blocks):
            return


def _assign(to_medoids: Distances) -> tuple[Distances, Distances, Distances]:
    """Each point's distance to its nearest and second nearest medoid, and [point, medoid] membership."""
    nearest = to_medoids.min(axis=0)
    members = to_medoids == nearest
    # A point with two nearest medoids loses nothing with either, so it may count as a member of both.
    second = np.where(members.sum(axis=0) > 1, nearest, np.where(members, FAR, to_medoids).min(axis=0))
    return nearest, second, members.T.astype(to_medoids.dtype, order="C")
