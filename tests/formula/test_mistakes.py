"""Every slip is a ValueError that points at the text and says what was meant."""

import pytest

from pysindy_ilts._formula import parse

# The caret is expected under the character after the @.
SLIPS = [
    ("S' = -V*S/@(K + S", "never closed"),
    ("S' = @(a\nI' = b", "never closed"),
    ("S' = a@)", "closes nothing"),
    ("S' = (a@]", "closed by"),
    ("S' = -k @S", r"k\*S"),
    ("x' = 2 @x", r"2\*x"),
    ("x' = @k(x + 1)", r"k\*\("),
    ("x' = @x(1 - x)", r"x\*\("),
    ("x' = (a)@(b)", r"\)\*\("),
    ("x' = @exq(x)", "mean exp"),
    ("x' = @lg(x)", "write log10"),
    ("x' = @asinh(x)", "functions are"),
    ("x' = @sin x", r"sin\(x\)"),
    ("x' = @sin²(x)", r"sin\(x\)\^2"),
    ("x' = @min(x)", "two or more"),
    ("x' = @log(x, 2)", "one argument"),
    ("x' = x@.real", "point"),
    ("x' = 1@,5*x", "decimal point"),
    ("x' = @|x|", "abs"),
    ("x' =@= x", "single"),
    ("x' = x +@", "missing after"),
    ("x' = x +\ny' @= x", "one ="),
    ("x' = x @y' = x", "new line is missing"),
    ("x' = x\n@+ k", "end of the line"),
    ("@x'' + x = 0", "left of ="),
    ("@x' + x", "neither"),
    ("x' = 1; @x' = 2", "x' is defined twice"),
    ("x' = 1; @x = 2", r"x\(0\)"),
    ("x'' = 1; @x' = 2", r"x'\(0\)"),
    ("@x''' = 1", "second order"),
    ("x' = a; @a = b; b = a", "a uses b uses a"),
    ("x' = 1; y' = @x'", "only a velocity"),
    ("x' = 1; y' = @dx/dt", "only a velocity"),
    ("x' = @k'", "no state"),
    ("x' = 1; @t = 2", "the time"),
    ("x' = 1; @pi = 3", "cannot be defined"),
    ("@exp' = 1", "a function"),
    ("@x = 1", "no state"),
    ("x' = k*@...", "further terms"),
    ("x' = (x + @...)*2", "further terms"),
    ("x' = y; y = x + @...", "further terms"),
    ("x' = x @...", "with a plus"),
    ("x' = k; 2 < @k < 1", "no room"),
    ("x' = k; k > 2; @k < 1", "no room"),
    ("x' = k; @x > 0", "x is a state"),
    ("x' = k; k = 1; @k > 0", "k is defined"),
    ("x' = rate; @rat > 0", "mean rate"),
    ("x' = k*a; k < @a", "must be numbers"),
    ("x' = k; @2*k < 1", "by itself"),
    ("x' = k; 0 < k @> 1", "one name each"),
    ("x' = 1; @X(0) = 1", "mean x"),
    ("x' = 1; @x'(0) = 1", "velocity"),
    ("x' = 1; x(0) = 1; @x(1) = 2", "two starts"),
    ("x' = 1; x(@t0) = 1", "must be a number"),
    ("x' = 1; y' = 1; x(0) = @y", "not the state y"),
    ("x' = 1; x(0) = @1/t", "at that time"),
    ("x' = @x(0)", "Give it a name"),
    ("x' = @x(t - 1)", "x is a state"),
    ("x' = @u(t - x)", "cannot use x"),
    ("x' = @u(t + 1)", "ahead"),
    ("x' = 9^9@^9^9", "too large"),
    ("x' = @exp(exp(9))", "too large"),
    ("x' = @exp(10^12*log(9))", "too large"),
    ("x' = @1e999", "too large"),
    ("x' = @1e-999", "too small"),
    ("x' = 1@/0", "divides by zero"),
    ("x' = 1@/(x - x)", "divides by zero"),
    ("x' = 1.0@/0.0", "divides by zero"),
    ("x' = @sqrt(-1)", "not a real"),
    ("x' = @sqrt(-x^2)", "not a real"),
    ("x' = @log(0)", "positive"),
]
SLIPS_IN_ROLES = [
    ("@s' = -k*s", ["S"], "columns are 'S'. Did you mean 'S'"),
    ("@x' = -x", ["day", "cases"], "cases = x"),
    ("x' = @u(t - 1)", ["x", "U"], "mean 'U'"),
    ("x' = @exq(t)", ["x"], "mean exp"),
    ("x' = u; @u > 0", ["x", "u"], "only parameters"),
    ("x' = @u(t - d)", ["x", "u", "d"], "d is a column"),
    ("x' = T; @T = 300 + u", ["x", "T", "u"], "constant or a shorthand"),
    ("x' = @CO₂", ["x", "CO2"], "different characters"),
]


def assert_points_at(error, marked):
    _, quoted, caret = str(error).split("\n")
    before, after = marked.split("@")
    assert quoted[len(caret) - 1 :][:1] == after[:1]
    assert quoted[: len(caret) - 1].endswith(before.split(";")[-1].split("\n")[-1].lstrip())


@pytest.mark.parametrize(("marked", "advice"), SLIPS)
def test_slips(marked, advice):
    with pytest.raises(ValueError, match=advice) as caught:
        parse(marked.replace("@", ""))
    assert_points_at(caught.value, marked)


@pytest.mark.parametrize(("marked", "columns", "advice"), SLIPS_IN_ROLES)
def test_slips_that_the_columns_show(marked, columns, advice):
    formula = parse(marked.replace("@", ""))
    with pytest.raises(ValueError, match=advice) as caught:
        formula.roles(columns)
    assert_points_at(caught.value, marked)


@pytest.mark.parametrize("text", [None, 3, b"x' = 1", ["x' = 1"], "", " # nothing"])
def test_no_formula(text):
    with pytest.raises(ValueError, match=r"must be text|no state"):
        parse(text)


def chain(step, n):
    return f"x' = a{n}; a0 = x;" + ";".join(
        f"a{i + 1} = {step}".replace("@", f"a{i}") for i in range(n)
    )


TOO_MUCH = {
    "length": "x' = x" + " + x" * 20_000,
    "brackets": "x' = " + "(" * 2000 + "x" + ")" * 2000,
    "signs": "x' = " + "-" * 2000 + "x",
    "powers": "x' = " + "x^" * 2000 + "x",
    "doubling": chain("sin(@) + cos(@)", 60),
    "depth": chain("sin(@)", 1500),
    "total": chain("@ + k@", 1500),
    "tanh": chain("sqrt(tanh(k/@))", 100),
    "roots": chain("sqrt(1 + k/@)", 100),
    "logarithms": chain("log(1 + exp(@)/k)^2", 100),
}


@pytest.mark.parametrize("name", TOO_MUCH)
def test_limits(name):
    with pytest.raises(ValueError, match="limit") as caught:
        parse(TOO_MUCH[name])
    assert len(str(caught.value)) < 400


def test_a_long_chain_of_definitions_is_no_nesting():
    assert str(parse(chain("@ + 1", 1500)).rates["x"]) == "x + 1500"
