"""The laws of noise for an exact solution, compiled. Importing this loads Numba.

Under each law, a reading y of the prediction m has an error e that is normal, with the variance
level * shape:

    CONSTANT       e = y - m                            shape = the given deviation squared, or 1
    PROPORTIONAL   e = y - m                            shape = knee^2 + m^2
    LOGARITHMIC    e = log(y/m)                         shape = 1
    STABILISED     e = asinh(y/knee) - asinh(m/knee)    shape = 1

The last is constant below its knee and logarithmic above it. Unlike a logarithm it bears any
prediction, so the search for starts uses it. The level and the knee take their likeliest values
within their limits, which leaves a deviance that depends on the predictions alone.

A *censored* reading is only known to lie at or below its value, and its likelihood is the chance of
that. Under the search's Student's t, it only has no error while the prediction is below it.
The tables of a COUNTED sensor are filled in beforehand, by `counts`.
"""

import math
from typing import NamedTuple

from .._solvers.compiled.compilation import compiled, kernel
from .._typing import Floats, Indices, Mask

CONSTANT, PROPORTIONAL, LOGARITHMIC, STABILISED, COUNTED = range(5)
# The tables of `weigh`, each with an entry for each reading. The score and the information are the
# first two derivatives of its log likelihood by its prediction; the second is the expected one.
RESIDUAL, DEVIANCE, SCORE, INFORMATION = range(4)
ERROR = DEVIANCE  # that table holds the plain errors until the level is known
LEVEL, KNEE = range(2)

KNEE_BISECTIONS = 22  # of a range of up to twenty decades: the knee is then right to five digits
LEVEL_TOLERANCE = 1e-4  # of Student's level. The deviance errs by its square.
MOST_LEVEL_STEPS = 50  # each gains about half a digit
SHORTEST_LEVEL_STEP = (
    0.1  # the factor on 1/sqrt(level), where Newton's step would take it past zero
)
FAR_TAIL = 30.0  # standard deviations. Not far beyond, the normal density underflows.


class Laws(NamedTuple):
    """The arrays have a line for each sensor."""

    kinds: Indices
    levels: Floats  # the least and the greatest
    knees: Floats  # likewise
    periods: Floats  # infinite unless the readings wrap
    dof: float  # the errors follow Student's t instead, unless this is infinite


@kernel
def weigh(
    laws: Laws,
    readings: Floats,
    deviations: Floats,
    kept: Mask,
    censored: Mask,
    solution: Floats,
    edges: Indices,
    tables: Floats,
    noise: Floats,
    equations: Floats,
) -> float:
    """Minus twice the log likelihood of the `kept` readings, with all constants.

    `solution` has each prediction and then its derivatives, and `edges` each run's first sample.
    It fills the `tables`, each sensor's level and knee in `noise`, and each run's normal
    `equations`: the information matrix, with the score as a further column.
    """
    for j in range(readings.shape[1]):
        if laws.kinds[j] != COUNTED:
            _weigh_sensor(laws, j, readings, deviations, kept, censored, solution, tables, noise)
    deviance, size = 0.0, equations.shape[1]
    for run in range(len(edges) - 1):
        own = equations[run]
        for a in range(size):
            for b in range(size + 1):
                own[a, b] = 0.0
        for k in range(edges[run], edges[run + 1]):
            for j in range(readings.shape[1]):
                if kept[k, j]:
                    deviance += tables[DEVIANCE, k, j]
                    _add(own, solution[k, j], tables[INFORMATION, k, j], tables[SCORE, k, j])
        for a in range(size):
            deviance += 0 * (own[a, a] + own[a, size])  # NaN if a derivative has overflowed
            for b in range(a):
                own[b, a] = own[a, b]
    return deviance if deviance == deviance else math.inf


@compiled
def _add(equations: Floats, solution: Floats, information: float, score: float) -> None:
    """One reading's share of the lower triangle and of the score."""
    size = len(equations)
    for a in range(size):
        slope = solution[1 + a]
        if slope != 0:
            equations[a, size] += score * slope
            for b in range(a + 1):
                equations[a, b] += information * slope * solution[1 + b]


@compiled
def _weigh_sensor(
    laws: Laws,
    j: int,
    readings: Floats,
    deviations: Floats,
    kept: Mask,
    censored: Mask,
    solution: Floats,
    tables: Floats,
    noise: Floats,
) -> None:
    kind, period, dof = laws.kinds[j], laws.periods[j], laws.dof
    knee, greatest_knee = laws.knees[j, 0], laws.knees[j, 1]
    for k in range(len(readings)):
        error = _error(kind, knee, period, readings[k, j], solution[k, j, 0])
        if censored[k, j] and solution[k, j, 0] < readings[k, j]:
            error = 0.0 if dof < math.inf else error if error == error else math.inf
        tables[ERROR, k, j] = error

    # The likeliest knee is found by bisection, with the level at its best for each.
    low, level = knee, 1.0
    for passes_left in range(KNEE_BISECTIONS if knee < greatest_knee else 0, -1, -1):
        knee = math.sqrt(low) * math.sqrt(greatest_knee) if low < greatest_knee else low
        for k in range(len(readings)):
            shape = _deviation(kind, knee, solution[k, j, 0], deviations[k, j])
            tables[RESIDUAL, k, j] = tables[ERROR, k, j] / shape
        level = _likeliest_level(laws, j, kept, censored, tables)
        if passes_left and _rises_with_the_knee(j, kept, censored, solution, tables, knee, level):
            greatest_knee = knee
        else:
            low = knee
    noise[LEVEL, j], noise[KNEE, j] = level, knee

    for k in range(len(readings)):
        y, m = readings[k, j], solution[k, j, 0]
        z = tables[RESIDUAL, k, j] / math.sqrt(level)
        deviation = math.sqrt(level) * _deviation(kind, knee, m, deviations[k, j])
        at_reading = at_prediction = deviation  # in the readings' own units
        if kind == LOGARITHMIC:
            at_reading, at_prediction = deviation * y, deviation * m
        elif kind == STABILISED:
            at_reading = deviation * math.sqrt(knee**2 + y**2)
            at_prediction = deviation * math.sqrt(knee**2 + m**2)
        growth = m / (knee**2 + m**2) if kind == PROPORTIONAL else 0.0  # of log(deviation), by m
        if censored[k, j] and dof == math.inf:
            mills, deviance = _below(z)
            fall = 1 / at_prediction + z * growth if mills else 0.0  # of z, by m
            score, information = -mills * fall, mills * (mills + z) * fall**2 if mills else 0.0
            z = -mills  # the mean of the errors that lie below z
        else:
            loss, weight = z**2, 1.0
            if dof < math.inf:
                loss, weight = (dof + 1) * math.log1p(z**2 / dof), (dof + 1) / (dof + z**2)
            deviance = loss + math.log(2 * math.pi * at_reading**2)
            score = weight * z / at_prediction + (weight * z**2 - 1) * growth
            information = weight / at_prediction**2 + 2 * growth**2
            if censored[k, j] and z == 0:
                information = 0.0
        tables[RESIDUAL, k, j], tables[DEVIANCE, k, j] = z, deviance
        tables[SCORE, k, j], tables[INFORMATION, k, j] = score, information


@compiled
def _error(kind: int, knee: float, period: float, y: float, m: float) -> float:
    if kind == LOGARITHMIC:
        return math.log(y / m) if m > 0 else math.nan
    if kind == STABILISED:
        return math.asinh(y / knee) - math.asinh(m / knee)
    if period < math.inf:  # the short way round
        return (y - m + period / 2) % period - period / 2
    return y - m


@compiled
def _deviation(kind: int, knee: float, prediction: float, given: float) -> float:
    """The square root of the shape."""
    return math.sqrt(knee**2 + prediction**2) if kind == PROPORTIONAL else given


@compiled
def _below(z: float) -> tuple[float, float]:
    """For a standard normal error below z: its density at z over its chance, and its deviance."""
    if z > FAR_TAIL:
        return 0.0, 0.0
    if z < -FAR_TAIL:  # Birnbaum's bound (1942), which errs there by a millionth
        mills = (math.sqrt(z**2 + 4) - z) / 2
        return mills, z**2 + math.log(2 * math.pi * mills**2)
    chance = math.erfc(-z / math.sqrt(2)) / 2
    return math.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) / chance, -2 * math.log(chance)


@compiled
def _likeliest_level(laws: Laws, j: int, kept: Mask, censored: Mask, tables: Floats) -> float:
    """The mean square, if all errors are normal and known.

    Under Student's t it is weighted, with the weights that it gives itself (Kent, Tyler and Vardi,
    1994). With censored readings the deviance is convex in 1/sqrt(level), and Newton's method finds
    that (Olsen, "Note on the uniqueness of the maximum likelihood estimator for the Tobit model",
    1978).
    """
    least, most, dof, level = laws.levels[j, 0], laws.levels[j, 1], laws.dof, math.inf
    for _ in range(MOST_LEVEL_STEPS):
        squares, count, n_censored, slope, curvature = 0.0, 0.0, 0, 0.0, 0.0
        for k in range(len(kept)):
            error = tables[RESIDUAL, k, j]
            if kept[k, j] and censored[k, j] and dof == math.inf:
                z, n_censored = min(error / math.sqrt(level), 2 * FAR_TAIL), n_censored + 1
                mills = _below(z)[0] if level < math.inf else 0.0
                if mills:
                    slope, curvature = slope - z * mills, curvature + z**2 * mills * (mills + z)
            elif kept[k, j]:
                weight = 1 / (1 + error**2 / (dof * level))
                squares, count = squares + weight * error**2, count + weight
        last, level = level, squares / count if count else least
        if n_censored and last < math.inf:  # both are by the logarithm of 1/sqrt(level)
            slope, curvature = slope + squares / last - count, curvature + squares / last + count
            level = last / max(1 - slope / curvature, SHORTEST_LEVEL_STEP) ** 2
        level = min(max(level, least), most)
        if (dof == math.inf and not n_censored) or abs(level - last) <= LEVEL_TOLERANCE * level:
            break
    return level


@compiled
def _rises_with_the_knee(
    j: int, kept: Mask, censored: Mask, solution: Floats, tables: Floats, knee: float, level: float
) -> bool:
    """The deviance's slope by knee^2 is the sum of (1 - z^2)/shape, or of its expected value."""
    slope = 0.0
    for k in range(len(kept)):
        if kept[k, j]:
            z = tables[RESIDUAL, k, j] / math.sqrt(level)
            lack = z * _below(z)[0] if censored[k, j] else 1 - z**2
            slope += lack / (1 + (solution[k, j, 0] / knee) ** 2)
    return slope > 0
