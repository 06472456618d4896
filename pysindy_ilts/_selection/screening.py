"""Which sets of terms are worth refining, from one Gram matrix of all that are offered.

A shape is offered at a few values of its constants, each with its derivatives by them. So a linear
regression tells nearly what the shape would do at its best.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .._typing import Floats, Mask
from .regression import Option, kind_of, width

# A shape between two offered values still misses some of its equation, and on a precise record
# further terms would be added to make up for that. So sets are also ranked at these multiples of
# their penalties.
TEMPERATURES = (1, 6, 36)
RIDGE = 1e-10  # on the unit diagonal: the derivatives, being differences, have no more digits
GROUP_WIDTH = 3  # an option's most columns: its values, and the derivatives by two constants

# These limit the search. Larger ones take more time, and smaller ones may miss the best set.
MOVES = 12  # at each temperature: the best sets whose neighbours are all tried
SHORTLISTED = 5  # at each temperature: the best sets whose constants are then refined
# A set is extended by so many options, each of another kind. They are sought among the few best,
# many of which are one shape at neighbouring constants.
EXTENSIONS = 3
EXTENSION_POOL = 30
EXTENSION_TEMPERATURES = TEMPERATURES[0], TEMPERATURES[-1]


@dataclass(frozen=True)
class _Set:
    members: tuple[int, ...]  # of the options
    columns: tuple[int, ...]
    misfit: float
    penalty: float

    def cost(self, temperature: float) -> float:
        return self.misfit + temperature * self.penalty


class Screen:
    def __init__(self, gram: Floats, options: Sequence[Option], penalties: Floats) -> None:
        """`gram` is of the options' columns and then the target."""
        self._options = options
        self._penalties = penalties
        self._total = float(gram[-1, -1])

        # The columns are scaled to unit length. One more is appended, which explains nothing.
        norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), np.inf))[:-1]
        self._gram = np.pad(gram[:-1, :-1] / norms / norms[:, None], (0, 1))
        np.fill_diagonal(self._gram, 1 + RIDGE)
        self._moments = np.append(gram[:-1, -1] / norms, 0)
        self._norms = np.append(norms, np.inf)

        # Each option's columns are a group, padded with that last column, -1, to the same width.
        widths = np.array([width(option) for option in options])
        firsts = widths.cumsum() - widths
        within = np.arange(GROUP_WIDTH)
        self._groups = np.where(within < widths[:, None], firsts[:, None] + within, -1)
        self._blocks = self._gram[self._groups[:, :, None], self._groups[:, None]]
        # A group that is padded twice would be singular, unless the two count as independent.
        self._blocks[:, 1, 2] *= widths > 1
        self._blocks[:, 2, 1] *= widths > 1

        numbers: dict[object, int] = {}
        self._kinds = np.array(
            [numbers.setdefault(kind_of(option), len(numbers)) for option in options]
        )
        self._sets: dict[frozenset[int], _Set] = {}  # the best for each combination of kinds
        self._expanded: set[frozenset[int]] = set()

    def explore(self, seeds: Iterable[Sequence[int]]) -> None:
        """Extend each seed by a term. Then extend the best sets, and exchange their terms."""
        for seed in seeds:
            columns = tuple(column for option in seed for column in self._columns_of(option))
            self._expand(tuple(seed), columns)
        visited: set[tuple[int, ...]] = set()
        for temperature in TEMPERATURES * MOVES:
            unvisited = [each for each in self._sets.values() if each.members not in visited]
            if not unvisited:
                break
            best = min(unvisited, key=lambda each: each.cost(temperature))
            visited.add(best.members)
            self._expand(best.members, best.columns)
            for leaving in best.members:
                its_columns = self._columns_of(leaving)
                members = tuple(member for member in best.members if member != leaving)
                columns = tuple(column for column in best.columns if column not in its_columns)
                self._expand(members, columns)

    def shortlist(self, to_beat: float) -> list[list[Option]]:
        """The best sets at each temperature, of those whose cost might fall below `to_beat`."""
        least_misfit = min(each.misfit for each in self._sets.values())
        hopeful = [each for each in self._sets.values() if least_misfit + each.penalty < to_beat]
        chosen = []
        for temperature in TEMPERATURES:
            ranked = sorted(hopeful, key=lambda each: each.cost(temperature))
            chosen += [each.members for each in ranked[:SHORTLISTED]]
        return [[self._options[i] for i in members] for members in dict.fromkeys(chosen)]

    def _columns_of(self, option: int) -> list[int]:
        return [column for column in self._groups[option].tolist() if column >= 0]

    def _expand(self, members: tuple[int, ...], columns: tuple[int, ...]) -> None:
        """Note this set, and the few best that have one term more."""
        if frozenset(members) in self._expanded:
            return
        self._expanded.add(frozenset(members))
        # Every column, and the target, in an orthonormal basis of the set's columns.
        kept = np.array(columns, dtype=np.intp)
        projections, target = self._gram[kept], self._moments[kept]
        if len(kept):
            factor, failed = lapack.dpotrf(projections[:, kept], lower=1)
            if failed:
                return
            root = lapack.dtrtri(factor, lower=1)[0]
            projections, target = root @ projections, root @ target
        misfit = self._total - target @ target
        penalty = self._penalties[list(members)].sum()
        self._note(_Set(members, columns, misfit, penalty))

        gains, with_slopes = self._gains(projections, target)
        gains[list(members)] = -np.inf
        for temperature in EXTENSION_TEMPERATURES:
            for option in self._best_extensions(temperature * self._penalties - gains):
                added = self._columns_of(option)
                extended = _Set(
                    members=(*members, option),
                    columns=(*columns, *(added if with_slopes[option] else added[:1])),
                    misfit=misfit - gains[option],
                    penalty=penalty + self._penalties[option],
                )
                self._note(extended)

    def _best_extensions(self, cost_changes: Floats) -> list[int]:
        pool = np.argsort(cost_changes)[:EXTENSION_POOL]
        _, best_of_each_kind = np.unique(self._kinds[pool], return_index=True)
        return pool[np.sort(best_of_each_kind)[:EXTENSIONS]].tolist()

    def _gains(self, projections: Floats, target: Floats) -> tuple[Floats, Mask]:
        """How far each option would lower the misfit, and whether that is with its derivatives.

        They count only if the constants move by less than a spacing. Beyond that, a derivative
        stands in for some other shape.
        """
        # The normal equations of each group, for what the set's columns leave of it.
        overlaps = projections.T[self._groups]
        grams = self._blocks - overlaps @ overlaps.swapaxes(1, 2)
        moments = (self._moments - target @ projections)[self._groups]
        # Gaussian elimination and back substitution, for all groups at once.
        for j in range(GROUP_WIDTH):
            grams[:, j, j] = np.maximum(grams[:, j, j], RIDGE)
            ratios = grams[:, j + 1 :, j] / grams[:, j, j, None]
            grams[:, j + 1 :] -= ratios[..., None] * grams[:, None, j]
            moments[:, j + 1 :] -= ratios * moments[:, j, None]
        pivots = np.einsum("kii->ki", grams)
        coef = np.zeros(moments.shape)
        for j in reversed(range(GROUP_WIDTH)):
            coef[:, j] = (moments[:, j] - (grams[:, j] * coef).sum(axis=1)) / pivots[:, j]
        # A derivative's coefficient over the values' is the move of its constant, in spacings.
        sizes = np.abs(coef) / self._norms[self._groups]
        with_slopes = sizes[:, 1:].max(axis=1) <= sizes[:, 0]
        by_column = moments**2 / pivots
        return np.where(with_slopes, by_column.sum(axis=1), by_column[:, 0]), with_slopes

    def _note(self, found: _Set) -> None:
        kinds = frozenset(self._kinds[list(found.members)].tolist())
        if len(kinds) < len(found.members):
            return  # two of a kind would be one shape imitating its neighbours
        if kinds not in self._sets or found.misfit < self._sets[kinds].misfit:
            self._sets[kinds] = found
