"""Which sets of terms are worth refining, from one Gram matrix of all that are offered.

A shape is offered at a few values of its constants, each with its derivatives by them. So a linear
regression tells nearly what the shape would do at its best.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .._systems.shapes import Term
from .._typing import Floats, Indices
from .regression import Option, width

# A shape between two offered values still misses some of its equation, and a precise record
# would buy further terms to make up for that. So sets are also ranked at these multiples of
# their prices.
TEMPERATURES = (1, 6, 36)
RIDGE = 1e-10  # on the unit diagonal: the derivatives, being differences, have no more digits


@dataclass(frozen=True)
class _Set:
    members: tuple[int, ...]  # of the options
    columns: tuple[int, ...]
    misfit: float
    penalty: float


class Screen:
    def __init__(self, gram: Floats, options: Sequence[Option], penalties: Floats) -> None:
        """`gram` is of the options' columns and then the target."""
        self._options, self._penalties, self._total = options, penalties, float(gram[-1, -1])
        norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), np.inf))[:-1]
        # Groups are padded to three columns with one that is zero.
        self._gram = np.pad(gram[:-1, :-1] / norms / norms[:, None], (0, 1))
        np.fill_diagonal(self._gram, 1 + RIDGE)
        self._moments, self._norms = np.append(gram[:-1, -1] / norms, 0), np.append(norms, np.inf)
        widths = np.array([width(option) for option in options])
        self._groups = np.where(
            np.arange(3) < widths[:, None], (widths.cumsum() - widths)[:, None] + np.arange(3), -1
        )
        self._blocks = self._gram[self._groups[:, :, None], self._groups[:, None]]
        self._blocks[:, 1, 2] *= widths > 1
        self._blocks[:, 2, 1] *= widths > 1
        kinds: dict[object, int] = {}
        self._kinds = np.array(
            [kinds.setdefault(o.kind if isinstance(o, Term) else o, len(kinds)) for o in options]
        )
        self._sets: dict[frozenset[int], _Set] = {}
        self._expanded: set[frozenset[int]] = set()

    def explore(self, seeds: Iterable[Sequence[int]], moves: int = 12) -> None:
        """Extend each seed by a term. Then extend the best sets, and exchange their terms."""
        for seed in seeds:
            self._expand(tuple(seed), tuple(c for i in seed for c in self._groups[i] if c >= 0))
        visited: set[tuple[int, ...]] = set()
        for temperature in TEMPERATURES * moves:
            left = (s for s in self._sets.values() if s.members not in visited)
            if (
                best := min(left, key=lambda s: s.misfit + temperature * s.penalty, default=None)
            ) is None:
                break
            visited.add(best.members)
            self._expand(best.members, best.columns)
            for i in best.members:
                rest = tuple(j for j in best.members if j != i)
                self._expand(rest, tuple(c for c in best.columns if c not in self._groups[i]))

    def shortlist(self, to_beat: float, each: int = 5) -> list[list[Option]]:
        """At each temperature, the best sets whose price is not beyond the cost `to_beat`."""
        least = min(s.misfit for s in self._sets.values())
        hopeful = [s for s in self._sets.values() if least + s.penalty < to_beat]
        chosen = {
            s.members: None
            for temperature in TEMPERATURES
            for s in sorted(hopeful, key=lambda s: s.misfit + temperature * s.penalty)[:each]
        }
        return [[self._options[i] for i in members] for members in chosen]

    def _expand(self, members: tuple[int, ...], columns: tuple[int, ...]) -> None:
        """Note this set, and the few best that have one term more."""
        if frozenset(members) in self._expanded:
            return
        self._expanded.add(frozenset(members))
        kept = np.array(columns, dtype=np.intp)
        white, target = self._gram[kept], self._moments[kept]
        if len(kept):
            factor, failed = lapack.dpotrf(white[:, kept], lower=1)
            if failed:
                return
            root = lapack.dtrtri(factor, lower=1)[0]
            white, target = root @ white, root @ target
        misfit, penalty = self._total - target @ target, self._penalties[list(members)].sum()
        self._note(_Set(members, columns, misfit, penalty))

        gains, whole = self._gains(white, target)
        gains[list(members)] = -np.inf
        for temperature in TEMPERATURES[::2]:
            order = np.argsort(temperature * self._penalties - gains)[:30]
            for i in order[
                np.sort(np.unique(self._kinds[order], return_index=True)[1])[:3]
            ].tolist():
                own = [c for c in self._groups[i, : 3 if whole[i] else 1].tolist() if c >= 0]
                self._note(
                    _Set(
                        (*members, i),
                        (*columns, *own),
                        misfit - gains[i],
                        penalty + self._penalties[i],
                    )
                )

    def _gains(self, white: Floats, target: Floats) -> tuple[Floats, Indices]:
        """What each option would add, and whether that is with its derivatives.

        They count only if the constants move by less than a spacing. Beyond that, a derivative
        stands in for some other shape.
        """
        overlaps = white.T[self._groups]
        a = self._blocks - overlaps @ overlaps.swapaxes(1, 2)
        b = (self._moments - target @ white)[self._groups]
        # Gaussian elimination, for all groups at once.
        for j in range(3):
            a[:, j, j] = np.maximum(a[:, j, j], RIDGE)
            ratios = a[:, j + 1 :, j] / a[:, j, j, None]
            a[:, j + 1 :] -= ratios[..., None] * a[:, None, j]
            b[:, j + 1 :] -= ratios * b[:, j, None]
        pivots, coef = np.einsum("kii->ki", a), np.zeros(b.shape)
        for j in 2, 1, 0:
            coef[:, j] = (b[:, j] - (a[:, j] * coef).sum(axis=1)) / pivots[:, j]
        coef = np.abs(coef) / self._norms[self._groups]
        whole, each = coef[:, 1:].max(axis=1) <= coef[:, 0], b**2 / pivots
        return np.where(whole, each.sum(axis=1), each[:, 0]), whole

    def _note(self, found: _Set) -> None:
        key = frozenset(self._kinds[list(found.members)].tolist())
        # Two of a kind would be one shape imitating its neighbours.
        if len(key) == len(found.members) and (
            key not in self._sets or found.misfit < self._sets[key].misfit
        ):
            self._sets[key] = found
