"""A PySINDy library as a plain function."""

import copy
from collections import UserList
from collections.abc import Iterator
from typing import Any

import numpy as np
import pysindy as ps

from .._typing import Floats
from .library import Monomials, Terms

# Marks an `inputs_per_library` that PySINDy filled in at a fit, and would keep for the next. The
# mark is pickled with the user's library, so it is a class of the standard library.
FilledIn = UserList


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
        if isinstance(getattr(part, "inputs_per_library", ()), FilledIn | None)
    ]
    for part in unset:
        part.inputs_per_library = None
    library.fit(np.ones((2, n_variables)))
    for part in unset:
        if part.inputs_per_library is not None:
            part.inputs_per_library = FilledIn(part.inputs_per_library)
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


def _nested(library: Any) -> Iterator[Any]:
    yield library
    for part in getattr(library, "libraries", ()):
        yield from _nested(part)
