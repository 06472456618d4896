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
"""

import math
from typing import NamedTuple

from .._solvers.compiled.compilation import compiled, kernel
from .._typing import Floats, Indices, Mask

CONSTANT, PROPORTIONAL, LOGARITHMIC, STABILISED = range(4)
# The tables of `weigh`, each with an entry for each reading. The score and the information are the
# first two derivatives of its log likelihood by its prediction; the second is the expected one.
RESIDUAL, DEVIANCE, SCORE, INFORMATION = range(4)
LEVEL, KNEE = range(2)

KNEE_BISECTIONS = 22  # of a range of up to twenty decades: the knee is then right to five digits
LEVEL_TOLERANCE = 1e-4  # of Student's level. The deviance errs by its square.
MOST_LEVEL_STEPS = 50  # each gains about half a digit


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
        _weigh_sensor(laws, j, readings, deviations, kept, solution, tables, noise)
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
    solution: Floats,
    tables: Floats,
    noise: Floats,
) -> None:
    kind, knee, period, dof = laws.kinds[j], laws.knees[j, 0], laws.periods[j], laws.dof
    for k in range(len(readings)):
        y, m = readings[k, j], solution[k, j, 0]
        if kind == LOGARITHMIC:
            tables[RESIDUAL, k, j] = math.log(y / m) if m > 0 else math.nan
        elif kind == STABILISED:
            tables[RESIDUAL, k, j] = math.asinh(y / knee) - math.asinh(m / knee)
        elif period < math.inf:  # the short way round
            tables[RESIDUAL, k, j] = (y - m + period / 2) % period - period / 2
        else:
            tables[RESIDUAL, k, j] = y - m
    if kind == PROPORTIONAL and knee < laws.knees[j, 1]:
        knee = _likeliest_knee(j, kept, solution, tables, knee, laws.knees[j, 1])
    for k in range(len(readings)):
        tables[RESIDUAL, k, j] /= _deviation(kind, knee, solution[k, j, 0], deviations[k, j])
    level = _likeliest_level(j, kept, tables, laws.levels[j, 0], laws.levels[j, 1], dof)
    noise[LEVEL, j], noise[KNEE, j] = level, knee

    for k in range(len(readings)):
        y, m = readings[k, j], solution[k, j, 0]
        z = tables[RESIDUAL, k, j] = tables[RESIDUAL, k, j] / math.sqrt(level)
        deviation = math.sqrt(level) * _deviation(kind, knee, m, deviations[k, j])
        at_reading = at_prediction = deviation  # in the readings' own units
        if kind == LOGARITHMIC:
            at_reading, at_prediction = deviation * y, deviation * m
        elif kind == STABILISED:
            at_reading = deviation * math.sqrt(knee**2 + y**2)
            at_prediction = deviation * math.sqrt(knee**2 + m**2)
        loss, weight = z**2, 1.0
        if dof < math.inf:
            loss, weight = (dof + 1) * math.log1p(z**2 / dof), (dof + 1) / (dof + z**2)
        growth = m / (knee**2 + m**2) if kind == PROPORTIONAL else 0.0  # of log(deviation), by m
        tables[DEVIANCE, k, j] = loss + math.log(2 * math.pi * at_reading**2)
        tables[SCORE, k, j] = weight * z / at_prediction + (weight * z**2 - 1) * growth
        tables[INFORMATION, k, j] = weight / at_prediction**2 + 2 * growth**2


@compiled
def _deviation(kind: int, knee: float, prediction: float, given: float) -> float:
    """The square root of the shape."""
    return math.sqrt(knee**2 + prediction**2) if kind == PROPORTIONAL else given


@compiled
def _likeliest_level(
    j: int, kept: Mask, tables: Floats, least: float, most: float, dof: float
) -> float:
    """The mean square. Under Student's t it is weighted, with the weights that it gives itself
    (Kent, Tyler and Vardi, 1994).
    """
    level = math.inf
    for _ in range(MOST_LEVEL_STEPS if dof < math.inf else 1):
        squares, count = 0.0, 0.0
        for k in range(len(kept)):
            if kept[k, j]:
                square = tables[RESIDUAL, k, j] ** 2
                weight = 1 / (1 + square / (dof * level))
                squares, count = squares + weight * square, count + weight
        last, level = level, min(max(squares / count, least), most) if count else least
        if abs(level - last) <= LEVEL_TOLERANCE * level:
            break
    return level


@compiled
def _likeliest_knee(
    j: int, kept: Mask, solution: Floats, tables: Floats, low: float, high: float
) -> float:
    """By bisection on the sign of the deviance's slope, with the level at its best.

    That deviance is n*log(sum(e^2/shape)) + sum(log(shape)). It rises with the knee if the mean of
    1/shape exceeds its mean weighted by e^2/shape.
    """
    for _ in range(KNEE_BISECTIONS):
        knee = math.sqrt(low) * math.sqrt(high)
        count, plain, squares, weighted = 0, 0.0, 0.0, 0.0
        for k in range(len(kept)):
            if kept[k, j]:
                inverse = 1 / (1 + (solution[k, j, 0] / knee) ** 2)
                square = tables[RESIDUAL, k, j] ** 2 * inverse
                count, plain = count + 1, plain + inverse
                squares, weighted = squares + square, weighted + square * inverse
        if plain * squares > count * weighted:
            high = knee
        else:
            low = knee
    return math.sqrt(low) * math.sqrt(high)
