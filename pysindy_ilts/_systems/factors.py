"""A fitted library's terms as products of factors, to be evaluated singly or as symbols."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, combinations, combinations_with_replacement, product
from math import isnan
from typing import Any

import numpy as np
import pysindy as ps

from .._typing import Floats
from .system import Rates


@dataclass(frozen=True, eq=False)
class Call:
    """A function of some of the variables, each passed as an array of points."""

    function: Callable[..., Any]
    places: tuple[int, ...]
    name: str  # of the term, as the library prints it


Product = tuple[int | Call, ...]  # a number stands for the variable in that place


def factorise(library: Any, names: Sequence[str]) -> list[Product]:
    """The terms in the library's order. `names` are those of its variables."""
    return _terms(library, tuple(range(len(names))), names)


def as_rates(terms: list[Product], coef: Floats, n_states: int, n_variables: int) -> Rates:
    """The rates at one point, from the terms in use alone, and in Python's floats for speed.

    If there are equations for half the states, the others are their positions.
    """
    used = [(int(i), float(coef[i, j]), terms[j]) for i, j in np.argwhere(coef)]
    factors = [factor for _, _, term in used for factor in term]
    calls = list(dict.fromkeys(factor for factor in factors if isinstance(factor, Call)))
    n_equations = len(coef)
    n_positions = n_states - n_equations
    zeros = [0.0] * n_equations

    def place(factor: int | Call) -> int:
        """Among the `values` below: the variables, and then the calls' results."""
        return n_variables + calls.index(factor) if isinstance(factor, Call) else factor

    addends = [
        (n_positions + equation, coefficient, [place(factor) for factor in term])
        for equation, coefficient, term in used
    ]

    def rates(_: float, x: Floats, u: Floats) -> Floats:
        values = x.tolist() + u.tolist()
        if calls:
            point = np.array(values)[:, None]
            for call in calls:
                value = np.asarray(call.function(*[point[j] for j in call.places])).item()
                # As in the fit, a term is 0 outside its domain, as below zero under a root.
                values.append(0.0 if isnan(value) else value)
        sums = values[n_equations:n_states] + zeros  # the velocities are the positions' rates
        for i, addend, places in addends:
            for j in places:
                addend *= values[j]
            sums[i] += addend
        return np.array(sums)

    return rates


def _terms(library: Any, places: tuple[int, ...], names: Sequence[str]) -> list[Product]:
    """Types must match exactly, as a subclass may have other terms."""
    kind = type(library)
    if kind is ps.PolynomialLibrary:
        return [tuple(np.repeat(places, row).tolist()) for row in library.powers_]
    if kind is ps.ConcatLibrary:
        return [term for part in library.libraries for term in _terms(part, places, names)]
    if kind is ps.TensoredLibrary:
        parts = _parts(library.libraries, library.inputs_per_library, places, names)
        return [tuple(chain(*terms)) for terms in product(*parts)]
    if kind in (ps.GeneralizedLibrary, ps.ParameterizedLibrary):
        parts = _parts(library.libraries, library.inputs_per_library, places, names)
        parts += [_terms(part, places, names) for part in library.libraries_full_[len(parts) :]]
        kept = (part for k, part in enumerate(parts) if k not in library.exclude_libraries)
        return list(chain(*kept))
    return _called_terms(library, places, names)


def _called_terms(library: Any, places: tuple[int, ...], names: Sequence[str]) -> list[Product]:
    """Of a library whose terms are functions. One of unknown type is called whole for each term."""
    kind = type(library)
    labels = list(library.get_feature_names([names[j] for j in places]))
    calls: list[tuple[Callable[..., Any], tuple[int, ...]]]
    bias: list[Product] = []
    if kind is ps.FourierLibrary:
        included = {np.sin: library.include_sin, np.cos: library.include_cos}
        waves = [wave for wave, wanted in included.items() if wanted]
        each = product(range(1, library.n_frequencies + 1), places, waves)
        calls = [(partial(_wave, wave, k), (j,)) for k, j, wave in each]
    elif kind is ps.CustomLibrary:
        choose: Any = combinations if library.interaction_only else combinations_with_replacement
        calls = [(f, own) for f in library.functions for own in choose(places, _arity(f))]
        if library.include_bias:
            bias = [()]
    else:
        calls = [(partial(_column, library, k), places) for k in range(len(labels))]
    named = zip(calls, labels[len(bias) :], strict=True)
    return bias + [(Call(function, own, label),) for (function, own), label in named]


def _parts(
    libraries: Any, inputs: Any, places: tuple[int, ...], names: Sequence[str]
) -> list[list[Product]]:
    return [
        _terms(part, tuple(places[j] for j in dict.fromkeys(own)), names)
        for part, own in zip(libraries, inputs, strict=False)
    ]


def _arity(function: Any) -> int:
    return function.__code__.co_argcount


def _wave(wave: np.ufunc, frequency: int, x: Any) -> Any:
    return wave(frequency * x)


def _column(library: Any, k: int, *variables: Floats) -> Floats:
    return np.asarray(library.transform(np.column_stack(variables)))[:, k]
