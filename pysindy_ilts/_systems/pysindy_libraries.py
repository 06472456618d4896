"""A PySINDy library as a plain function, and which of its terms each equation may use."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pysindy as ps

from .._typing import Floats, Mask
from .library import Monomials, Terms

# A round takes samples * states * coefficients^2 multiplications, and ten Gram matrices. These
# limits are some hours and 3 GB. Ten states with all cubic terms have 2,860 coefficients.
MOST_COEFFICIENTS = 5000
MOST_WORK = 3e13


class _AllVariables(list):
    """An `inputs_per_library` that PySINDy filled in at a fit, and would keep for the next."""


def fitted_copy(library: Any, n_variables: int) -> Any:
    """A library of the model's own, which no other fit can change."""
    if isinstance(library, type) or not hasattr(library, "get_feature_names"):
        raise ValueError(
            f"feature_library={library!r} is no library. Pass one such as "
            "ps.PolynomialLibrary(3); TrimmedSINDy needs no optimizer."
        )
    for part in _nested(library):
        if hasattr(part, "spatial_grid") or hasattr(part, "spatiotemporal_grid"):
            raise ValueError(
                f"feature_library holds a {type(part).__name__}, but TrimmedSINDy needs terms "
                "that depend on one sample alone, such as those of ps.PolynomialLibrary or "
                "ps.CustomLibrary. For weak and PDE libraries, use ps.SINDy with ILTSSTLS."
            )
    return fit_in_place(copy.deepcopy(library), n_variables)


def fit_in_place(library: Any, n_variables: int) -> Any:
    """Fit `library`, as ps.SINDy does, but free of any earlier fit's number of variables."""
    unset = [
        part
        for part in _nested(library)
        if isinstance(getattr(part, "inputs_per_library", ()), _AllVariables | None)
    ]
    for part in unset:
        part.inputs_per_library = None
    library.fit(np.ones((2, n_variables)))
    for part in unset:
        if part.inputs_per_library is not None:
            part.inputs_per_library = _AllVariables(part.inputs_per_library)
    return library


def as_terms(library: Any) -> Terms:
    """A fitted library's terms as a function of points."""
    if type(library) is ps.PolynomialLibrary:
        return Monomials(library.powers_)

    def terms(points: Floats) -> Floats:
        # A fitted state may stray just outside a term's domain, as below zero under a root.
        with np.errstate(all="ignore"):
            values = np.asarray(library.transform(points.T), dtype=float).T
        return np.where(np.isfinite(values), values, 0)

    return terms


def fewest_allowed(support: Any, forbid: Any, n_equations: int, n_terms: int) -> int:
    """A lower bound on the candidate coefficients. Naming a huge library's terms takes seconds."""
    if support is not None:
        return 0
    if isinstance(forbid, np.ndarray) and forbid.dtype.kind in "biuf":
        return n_equations * n_terms - int(np.count_nonzero(forbid))
    lists = forbid.values() if isinstance(forbid, Mapping) else [forbid] * n_equations
    if not all(isinstance(each, str | list | tuple | set | None) for each in lists):
        return 0
    sizes = (len(each) if isinstance(each, set) else np.size(each) for each in lists)
    return n_equations * n_terms - (0 if forbid is None else sum(sizes))


def check_size(n_samples: int, n_states: int, count: int) -> None:
    """`count` is that of the candidate coefficients."""
    if count > MOST_COEFFICIENTS or n_samples * n_states * count**2 > MOST_WORK:
        raise ValueError(
            f"The problem is too large: {count:,} candidate coefficients, {n_states} states and "
            f"{n_samples:,} samples. The limits are {MOST_COEFFICIENTS:,} coefficients, and "
            f"{MOST_WORK:.0e} for samples * states * coefficients^2. Use a smaller "
            "feature_library or fewer samples, forbid terms, or use ILTSSTLS."
        )


def constraints(
    support: Any, require: Any, forbid: Any, states: list[str], terms: list[str], order: int
) -> tuple[Mask, Mask]:
    """The terms that are required, and those that are allowed."""
    if support is not None:
        if require is not None or forbid is not None:
            raise ValueError(
                "support fixes every term, so require and forbid must be None. Pass either "
                "support, or those two."
            )
        required = allowed = _as_mask(support, "support", states, terms, order)
    else:
        required = _as_mask(require, "require", states, terms, order)
        allowed = ~_as_mask(forbid, "forbid", states, terms, order)
    if (required & ~allowed).any():
        i, j = np.argwhere(required & ~allowed)[0]
        raise ValueError(
            f"The term {terms[j]!r} of {states[i]!r} is in both require and forbid. Drop one."
        )
    if not allowed.any():
        raise ValueError(
            f"{'forbid' if support is None else 'support'} leaves no term to fit. Allow some."
        )
    return required, allowed


def _as_mask(value: Any, name: str, states: list[str], terms: list[str], order: int) -> Mask:
    """From a mask, a list of terms for all equations, or a dict of such lists by state."""
    mask = np.zeros((len(states), len(terms)), dtype=bool)
    if value is None:
        return mask
    if isinstance(value, str) or (
        isinstance(value, list | tuple | set) and all(isinstance(term, str) for term in value)
    ):
        value = dict.fromkeys(states, value)
    if isinstance(value, Mapping):
        for state, listed in value.items():
            for term in [listed] if isinstance(listed, str) else listed:
                mask[_place(state, states, name, "state"), _place(term, terms, name, "term")] = True
        return mask
    table = np.atleast_2d(value)
    shapes = mask.shape, (order * len(states), len(terms))
    if table.shape not in shapes or not np.isin(table, (0, 1)).all():
        raise ValueError(
            f"{name} has shape {np.shape(value)} and dtype {table.dtype}, but must be True or "
            f"False for each coefficient, shape {mask.shape}. Or name the terms, as in "
            f"{name}={{{states[0]!r}: [{terms[-1]!r}]}}."
        )
    return table[-len(states) :].astype(bool)


def _place(entry: Any, known: list[str], name: str, kind: str) -> int:
    if entry not in known:
        raise ValueError(f"{name} names the {kind} {entry!r}; choose from {known}.")
    return known.index(entry)


def _nested(library: Any) -> Iterator[Any]:
    yield library
    for part in getattr(library, "libraries", ()):
        yield from _nested(part)
