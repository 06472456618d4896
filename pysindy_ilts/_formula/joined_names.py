"""Parameters that are products without their *, such as kx.

A name's letters alone cannot show that: kx is a sound constant in -kx*x, and sA in A' = sA - d*A.
It takes a place in the formula where a constant makes no sense.
"""

import re
from collections.abc import Collection, Iterator

import sympy
from sympy import Add, Expr, Mul

from .formula import Formula, Roles, names_in
from .functions import TIME, Total, symbol
from .tokens import canonical

_GREEK = (
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|"
    "phi|chi|psi|omega"
)
_COEFFICIENT = re.compile(rf"(?:{_GREEK}|[^\W\d_])(?:_?\d+)?")
# A longer one, such as kel, k_a or Vmax. Only a capital shows where the next name begins.
_SUBSCRIPTED = re.compile(r"[kVvμ]_?[a-z]{1,3}")
_WORD = re.compile(rf"{_GREEK}|.*(?:max|min|out|opt|tot|sat|cat|ext|init|crit|in)", re.IGNORECASE)
_GROWTH_RATES = ("r", "mu", "μ", "lambda", "λ")  # these multiply the population nearly always
_LONGEST = 16  # characters of a name that is tried; the ways to split it grow quickly


def joined_name_warnings(formula: Formula, roles: Roles, columns: Collection[str]) -> list[str]:
    variables = {state for state in formula.states if not state.endswith("'")}
    variables |= {*columns, "t"}
    sides = formula.rates | {
        name: formula.definitions[name] for name in roles.sensors if name in formula.definitions
    }
    varying = {*variables, *formula.states, *formula.delays}
    used = names_in(sides.values()) | {source for source, _ in formula.delays.values()}
    found = []
    for name in roles.parameters:
        factors = _factors(name, variables, [*roles.parameters, "π"])
        held = {factor for factor in factors if factor in variables}
        if not held or name in formula.bounds:
            continue
        if any(_is_a_constant_of(symbol(name), held, side) for side in sides.values()):
            continue
        if any(
            _lacks_them(name, factors, held, own, addend, formula, varying, used)
            for own, side in sides.items()
            for addend in Add.make_args(side)
            if addend.has(symbol(name))
        ):
            found.append(
                f"Names may have run together: {name} is read as one parameter. For a product, "
                f"write {'*'.join(factors)}. If it is one name, bound it, as in {name} > 0."
            )
    found += _joined_exponentials(roles, sides.values(), varying)
    return found + list(_lost_powers(formula, roles))


def _joined_exponentials(roles: Roles, sides: Collection[Expr], varying: set[str]) -> Iterator[str]:
    """Ae^(-k*t) for A*e^(-k*t): the name is only ever raised, and to a power that varies."""
    powers = [power for side in sides for power in side.atoms(sympy.Pow)]
    for name in roles.parameters:
        if not name.endswith("e") or not _COEFFICIENT.fullmatch(canonical(name[:-1])):
            continue
        raised = {
            power: sympy.Dummy()
            for power in powers
            if power.base == symbol(name)
            and (power.exp.has(TIME) or names_in([power.exp]) & varying)
        }
        if raised and not any(side.xreplace(raised).has(symbol(name)) for side in sides):
            yield (
                f"Names may have run together: {name} is read as one parameter, which is raised "
                f"to a power. For an exponential, write {name[:-1]}*exp(...). If it is one name, "
                f"bound it, as in {name} > 0."
            )


def _factors(name: str, variables: Collection[str], parameters: list[str]) -> list[str]:
    """Some coefficients and then variables, of which the name is made; or nothing."""
    if len(name) > _LONGEST or _WORD.fullmatch(name):
        return []
    for length in range(len(name)):
        front, held = name[:length], _split(name[length:], variables)
        if not held or (not front and (len(held) < 2 or "t" in held)):
            continue
        if not front or _COEFFICIENT.fullmatch(canonical(front)):
            return [front] * bool(front) + held
        if _SUBSCRIPTED.fullmatch(front) and (held[0][0].isupper() or front.endswith("max")):
            return [front, *held]
        if known := _split(front, parameters):
            return known + held
        if known := _split(front[:-1], parameters) if front[-1].isalpha() else []:
            return [*known, front[-1], *held]
    return []


def _split(text: str, names: Collection[str]) -> list[str]:
    """Into different ones of the names."""
    if text in names:
        return [text]
    for first in sorted((name for name in names if name and text.startswith(name)), reverse=True):
        if rest := _split(text[len(first) :], {*names} - {first}):
            return [first, *rest]
    return []


def _is_a_constant_of(name: sympy.Symbol, held: set[str], side: Expr) -> bool:
    """Whether it multiplies one of those variables or is compared with it, as in KS + S."""
    for part in sympy.preorder_traversal(side):
        if part.is_Mul:
            members = {factor.as_base_exp()[0] for factor in part.args}
        elif part.is_Add and part is not side:
            members = {term.as_coeff_Mul()[1].as_base_exp()[0] for term in part.args}
        else:
            continue
        if name in members and members & set(map(symbol, held)):
            return True
    return False


def _lacks_them(
    name: str,
    factors: list[str],
    held: set[str],
    own: str,
    addend: Expr,
    formula: Formula,
    varying: set[str],
    used: set[str],
) -> bool:
    """Whether this addend, in the equation of `own`, calls for the variables in the name."""
    present, state = names_in([addend]) & varying, own.rstrip("'")
    arguments = [
        argument
        for call in addend.atoms(sympy.Function)
        for argument in call.args
        if argument.has(symbol(name)) and call.func is not Total
    ]
    if any(not names_in([argument]) & varying for argument in arguments):
        return "t" in held or not held & present  # exp(-kt)
    if len(held - {"t"}) > 1:
        return not held & present  # βSI
    if own not in formula.rates:
        return not names_in([formula.definitions[own]]) & varying or not held & used  # y = gx
    if state not in held:
        return not present and not held & {*used, *formula.states, "t"}  # bu, and no u is used
    if symbol(name) not in Mul.make_args(addend):
        return symbol(name) in addend.as_numer_denom()[0].free_symbols and state not in used
    if factors[0] in _GROWTH_RATES:
        return True  # rN*(1 - N/K)
    if addend.as_coeff_Mul()[0] < 0:
        above = names_in(f for f in Mul.make_args(addend) if not f.as_base_exp()[1].is_negative)
        return not {state, f"{state}'"} & above  # a loss that goes on when nothing is left
    is_a_motion = factors[0] in ("v", "a") and formula.rates[own] == addend  # x' = vx
    if is_a_motion and (factors[0] == "v" or own != state):
        return False
    return state not in used and not present  # x' = kx


def _lost_powers(formula: Formula, roles: Roles) -> Iterator[str]:
    """x2 for x², in text whose minus signs show that it was pasted."""
    if "\N{MINUS SIGN}" not in formula.text:
        return
    for name in roles.parameters:
        state, power = name[:-1], name[-1]
        is_numbered = f"{state}1" in (*formula.free, *formula.states, *formula.definitions)
        if state not in formula.states or power not in "23" or is_numbered:
            continue
        if not any(_is_a_constant_of(symbol(name), {state}, f) for f in formula.rates.values()):
            yield (
                f"An exponent may have been lost in pasting: {name} is read as a parameter. For a "
                f"power, write {state}^{power}."
            )
