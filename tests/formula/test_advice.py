"""A formula in doubt draws an error or a warning, whose advice works. A sound one draws none."""

import numpy as np
import pytest

from pysindy_ilts import TrimmedODE
from pysindy_ilts._data.reading import read_columns
from pysindy_ilts._estimators.formula_reading import read

DECAY, CHAIN = "x' = -k*x", "A' = -k1*A; B' = k1*A - k2*B"


def said(formula, columns="x", clock="t", **options):
    """The error or the warnings. The columns are parted by commas."""
    table = dict.fromkeys([clock, *columns.split(",")], np.arange(9.0))
    try:
        return read(TrimmedODE(formula, **options), read_columns(table, clock)[0], clock)[2]
    except ValueError as error:
        return [str(error)]


# A formula, the advice that it draws, the formula that follows that advice, and the columns.
ADVICE = [
    ("x' = -k*x; x(t=0) = 5", "x(0), without t=", "x' = -k*x; x(0) = 5"),
    ("x'' = -k*x; x'(day = 2) = 5", "x'(2), without day=", "x'' = -k*x; x'(2) = 5"),
    ("x' = k*(t == 2)", "a comparison has <", "x' = k*(t >= 2)"),
    ("x' = log(x, base=2)", "Arguments have no names", "x' = log2(x)"),
    ("x' = max(x; k)", "by a comma", "x' = max(x, k)"),
    ("x' = -k_{el}*x", "Write k_el.", "x' = -k_el*x"),
    ("x' = -x/t_{1/2}", "Write t_1_2.", "x' = -x/t_1_2"),
    ("x' = np.exp(-x)", "Write exp,", "x' = exp(-x)"),
    ("x' = -`k*x", "between two backticks", DECAY),
    *[
        (f"A {arrow} B", "A' = -k*A; B' = k*A", "A' = -k*A; B' = k*A", "A,B")
        for arrow in ("->", "-->", "<->", "<=>", "→", "⇌")
    ],
    ("x' = -k*x; k => 0", "write >=", "x' = -k*x; k >= 0"),
    ("x' = -k*x; (k > 0)", "as in k > 0", "x' = -k*x; k > 0"),
    ("x' = -x/2k", "/(2*k)", "x' = -x/(2*k)"),
    ("x' = -1/2k*x", "/2*k", "x' = -1/2*k*x"),
    ("x' = 1/k[x]", "/(k*x)", "x' = 1/(k*x)"),
    ("x' = -k[i]*x", "k1 and k2", "x' = -k1*x"),
    ("x' = e^-2t", "(2*t)", "x' = e^-(2*t)"),
    ("x' = √2x", "(2*x)", "x' = √(2*x)"),
    ("x' = 3x10^4*k", "3e-4", "x' = 3e4*k"),
    ("x' = 1d-3*k", "3e-4", "x' = 1e-3*k"),
    ("x' = 1_000*k", "3000", "x' = 1000*k"),
    ("x' = -k*x; x(0) = 5 mg", "after a #", "x' = -k*x; x(0) = 5 # mg"),
    ("x' = -k*x; x(0) = 5mg", "Leave the unit out", "x' = -k*x; x(0) = 5"),
    ("x' = -x/V; V = 2L", "write 2*L", "x' = -x/V; V = 2*L"),
    ("x' = pow(x)", "pow(x, 2)", "x' = pow(x, 2)"),
    ("x' = asin(2)", "from -1 to 1", "x' = asin(1)"),
    ("tau dx/dt = -x", "tau*x'", "tau*x' = -x"),
    ("m*x'' + k*x = 0", "to the right", "m*x'' = -k*x"),
    ("x'*y' = 1", "one name", "x' = 1"),
    ("x' = -k*x; 2*x' += 1", "x += dose", "x' = -k*x; x += dose", "x,dose"),
    ("dx/dz = -k*x", "write dt for dz", "dx/dt = -k*x"),
    ("x' = -k*x; k <- 0.3", "Write k = 0.3", "x' = -k*x; k = 0.3"),
    ("x' = -k*x; k<-0.3", "put a space", "x' = -k*x; k< -0.3"),
    ("x' <- -k*x", "Write x' = -k*x", DECAY),
    ("x' = -k*x; x(0) <- 5", "Write x(0) = 5", "x' = -k*x; x(0) = 5"),
    ("x' = -a*k*x; a = 3\xd710\u22124", "10^-4", "x' = -a*k*x; a = 3\xd710^-4"),
    ("x' = -3 \xd7 10 \u2212 4*k*x", "10^-4", "x' = -3 \xd7 10^-4*k*x"),
    ("x' = -a*k*x; a = 10-4", "10^-4", "x' = -a*k*x; a = 10^-4"),
    ("x' = -2\xd7105*k*x", "10^5", "x' = -2\xd710^5*k*x"),
    ("x' = r*x \u2212 a*x2", "x^2", "x' = r*x \u2212 a*x^2"),
    ("x' = a*e^-k*t", "e^(-k*t)", "x' = a*e^(-k*t)"),
    ("x' = e*e^(-k*t)", "exp(...)", "x' = e*exp(-k*t)"),
    ("x' = -ln(2)/t1/2*x; t1 > 0", "t_half", "x' = -ln(2)/t_half*x; t_half > 0"),
    ("x' = -k*x; t1/2 = ln(2)/k", "t_half", "x' = -k*x; t_half = ln(2)/k"),
    ("x' = -kx", "k*x", DECAY),
    ("x' = -kx", "kx > 0", "x' = -kx; kx > 0"),
    ("x' = -kx; k > 0", "write k*x", "x' = -k*x; k > 0"),
    ("x'' = -kx - c*x'", "k*x", "x'' = -k*x - c*x'"),
    ("x' = kx", "k*x", "x' = k*x"),
    ("x' = kx/tau", "k*x", "x' = k*x/tau"),
    ("x' = -kx/V", "k*x", "x' = -k*x/V"),
    ("C' = -kelC", "kel*C", "C' = -kel*C", "C"),
    ("S' = -VmaxS/(K + S)", "Vmax*S", "S' = -Vmax*S/(K + S)", "S"),
    ("x' = -k*x; y = gx", "g*x", "x' = -k*x; y = g*x", "y"),
    ("x'' = -ω²x", "a * before x", "x'' = -ω²*x"),
    ("x' = a*e\u2212kt", "exp(-...)", "x' = a*exp(-k*t)"),
    ("x' = 3 x 10-4*k", "3*10^-4", "x' = 3*10^-4*k"),
    ("x = a*day", "write t.", "x = a*t", "x", "days"),
    ("x' = (t > 2)*k; x'*k > 2 = 1", "one name", "x' = (t > 2)*k"),
    ("N' = λN", "λ*N", "N' = λ*N", "N"),
    ("N' = rN*(1 - N/K)", "r*N", "N' = r*N*(1 - N/K)", "N"),
    ("A' = -k1A; B' = k1A - k2*B", "k1*A", CHAIN, "B"),
    ("S' = -betaSI; I' = betaSI - g*I", "beta*S*I", "S' = -beta*S*I; I' = beta*S*I - g*I", "I"),
    ("x = a*exp(-kt)", "k*t", "x = a*exp(-k*t)"),
    ("x = a + bt", "b*t", "x = a + b*t"),
    ("x = sin(2πft)", "π*f*t", "x = sin(2*π*f*t)"),
    ("x' = bu - k*x", "b*u", "x' = b*u - k*x", "x,u"),
    ("x' = -k*x; x0 = 4", "x(0) =", "x' = -k*x; x(0) = 4"),
    ("A' = -k1*A; dBdt = k1*A - k2*B", "B' =", CHAIN, "A,B"),
    ("x' = -gamma*x; gama = 2", "mean gamma", "x' = -gamma*x; gamma = 2"),
    ("x' = -k*x; y = 2*x", "remove it", DECAY),
    (CHAIN, "add a = A", f"{CHAIN}; a = A", "a,B"),
    (CHAIN, "add `A (mM)` = A", f"{CHAIN}; `A (mM)` = A", "A (mM),B"),
    (CHAIN, "add `[A]` = A", f"{CHAIN}; `[A]` = A", "[A],B"),
    (CHAIN, "add A_obs = A", f"{CHAIN}; A_obs = A", "A_obs,B"),
    ("x' = -k*x; x(0) = dose", "write Dose for", "x' = -k*x; x(0) = Dose", "x,Dose"),
    ("x' = -k*x; x(0) = dose", "write dose_mg for", "x' = -k*x; x(0) = dose_mg", "x,dose_mg"),
    ("x' = temprature - x", "write temperature for", "x' = temperature - x", "x,temperature"),
    ("x' = wieght - x", "write weight for", "x' = weight - x", "x,weight"),
    ("x' = `in flow` - x", "there is none", "x' = `in flow` - x; `in flow` > 0"),
    ("x' = -k*x; OD 600 = x", "`OD 600`", "x' = -k*x; `OD 600` = x", "OD 600"),
    ("x' = -k*x", "`OD 600` = x", "x' = -k*x; `OD 600` = x", "OD 600"),
    ("x' = flow-rate - x", "`flow-rate`", "x' = `flow-rate` - x", "x,flow-rate"),
    ("x' = -time*x", "write t.", "x' = -t*x", "x", "Time (h)"),
    ("x' = t > day", "day > 0", "x' = t > day; day > 0", "x", "day"),
    ("x' = -k x", "k*x", DECAY),
    ("x' = k(x + 1)", "k*(...)", "x' = k*(x + 1)"),
    ("x' = lg(x)", "log10(x)", "x' = log10(x)"),
    ("x' = log(x, 10)", "log(x)/log(10)", "x' = log(x)/log(10)"),
    ("x' = sin²(x)", "sin(x)^2", "x' = sin(x)^2"),
    ("x' = |x|", "abs(x)", "x' = abs(x)"),
    ("x' = k\n- x", "end of the line before", "x' = k -\nx"),
    ("x' = k; x = 2", "x(0) =", "x' = k; x(0) = 2"),
    ("x'' = k; x' = 2", "x'(0) =", "x'' = k; x'(0) = 2"),
    ("x''' = k", "x'' = a", "x'' = a; a' = k"),
    ("x' = -k*x; y' = x'", "rate = -k*x", "rate = -k*x; x' = rate; y' = rate"),
    ("x' = -k*x(0)", "x(0) = start", "x' = -k*start; x(0) = start"),
    ("x' = -k*x ...", "x' = -k*x + ...", "x' = -k*x + ..."),
    ("x' = k; 2 < k < 2", "k = 2", "x' = k; k = 2"),
    ("x' = k - a*x; k > a", "gap > 0", "x' = k - a*x; k = a + gap; gap > 0"),
    ("x' = 1 if t > 2 and t < 5 else 0", "if t < t0 else", "x' = 1 if (t > 2)*(t < 5) else 0"),
    ("x' = total(k)", "C' = rate", "x' = C; C' = k"),
    ("x' = -k*x; y += 1", "y' = 0", "x' = -k*x; y(1) += 1; y' = 0"),
    ("x' = -k*x; x += 100", "x(12) += 100", "x' = -k*x; x(12) += 100"),
    ("x' = -k*x; x(t + 1) += dose", "dose(t - lag)", "x' = -k*x; x += dose(t - lag)", "x,dose"),
    ("x' = steady()", "x(0) = steady()", "x' = k - x; x(0) = steady()"),
]


@pytest.mark.parametrize("case", ADVICE, ids=lambda case: case[0])
def test_advice_works(case):
    slip, advice, mended, *context = case
    assert advice in "\n".join(said(slip, *context))
    assert said(mended, *context) == []


@pytest.mark.parametrize(
    "case",
    [
        ("x'' = -kx*x - cx*x'",),
        ("x' = vx; y' = vy; z'' = az",),
        ("x' = Vmax - k*x",),
        ("x' = -kt*x + mu/tau", "x,u"),
        ("A' = sA - dA*A; B' = kAB*A + kB*(1 - B)", "A"),
        ("S' = -V*S/(KS + S); P' = kP*S", "S"),
        ("T' = k*(T2 \u2212 T)", "T"),
        ("x' = x/10-4 + 10-4*x + 3*10 - 4 + 2*105",),
        ("x' = -k*x*(t1/2 < t < t2) + k1/2",),
        ("x' = -k*x; -1 < k < -0.3",),
        ("x' = -k*x; half = ln(2)/k; top = 3; k < top",),
        ("x' = -x/T",),
        ("x' = -2g*x + 2h",),
        ("x' = -delta*x + gamma1 + level_a", "x,delay,gamma2,level_b,x_sd,note,%"),
        (CHAIN, "B,A_true,k1_guess"),
        (f"{CHAIN}; y = A", "y,a"),
    ],
    ids=lambda case: case[0],
)
def test_a_sound_formula_draws_nothing(case):
    assert said(*case) == []


def test_a_name_that_an_option_gives_is_meant():
    assert said(CHAIN, "B,a", noise={"B": "a"}) == []
    assert said("x' = -kx", guess={"kx": 1}) == []
    assert said("x' = t > day", "x", "day", per_run="day") == []
