"""Which of a library's terms each equation must or may use, and how many there may be."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._data.variables import Variables
from .._typing import Mask

# A round takes samples * states * coefficients^2 multiplications, and ten Gram matrices. These
# limits are some hours and 3 GB. Ten states with all cubic terms have 2,860 coefficients.
MOST_COEFFICIENTS = 5000
MOST_WORK = 3e13


def _fewest_allowed(support: Any, forbid: Any, n_equations: int, n_terms: int) -> int:
    """A lower bound on the candidate coefficients. Naming a huge library's terms takes seconds."""
    if support is not None:
        return 0
    if isinstance(forbid, np.ndarray) and forbid.dtype.kind in "biuf":
        return n_equations * n_terms - int(np.count_nonzero(forbid))
    lists = forbid.values() if isinstance(forbid, Mapping) else [forbid] * n_equations
    if not all(isinstance(each, str | list | tuple | set | None) for each in lists):
        return 0
    if forbid is None:
        return n_equations * n_terms
    n_forbidden = sum(len(each) if isinstance(each, set) else np.size(each) for each in lists)
    return n_equations * n_terms - n_forbidden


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
    support: Any, require: Any, forbid: Any, library: Any, variables: Variables, n_samples: int
) -> tuple[Mask, Mask]:
    """The terms that are required, and those that are allowed: (n_sensors, n_terms)."""
    states = variables.sensors  # those that have an equation to fit
    n_states = len(variables.states)
    order = n_states // len(states)
    n_terms = getattr(library, "n_output_features_", 0)
    check_size(n_samples, n_states, _fewest_allowed(support, forbid, len(states), n_terms))
    terms = list(library.get_feature_names(variables.states + variables.inputs))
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
    check_size(n_samples, n_states, int(allowed.sum()))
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
    # A mask may also have lines for the lower derivatives, which come first and are ignored.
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
        entry = " ".join(entry.split()) if isinstance(entry, str) else entry  # as headers are read
    if entry not in known:
        raise ValueError(f"{name} names the {kind} {entry!r}; choose from {known}.")
    return known.index(entry)
