"""What only the exact solution can fit, and what even that cannot. Importing this loads SymPy."""

from collections.abc import Sequence

import numpy as np

from .._data.record import Record
from .._formula import Formula
from .._formula.formula import names_in
from .._likelihood.names import COUNT_LAWS
from .options import Options


def needs_the_exact_solution(formula: Formula, record: Record, laws: Sequence[str | None]) -> str:
    """The first thing that a fit with process noise cannot do, as a message names it; or ""."""
    counts = [law for law in laws if law in COUNT_LAWS]
    starts = [time for time, _ in formula.starts.values()]
    needs = {
        "a jump (+=)": formula.jumps,
        "steady()": formula.resting,
        "total(...)": formula.totals(record.sensors),
        f"noise={counts[0]!r}" if counts else "": counts,
        "a detection limit": record.censored.any(),
        "a run that is read at one time only": any(
            len(np.union1d(t, starts)) == 1 for t in record.times
        ),
    }
    return next((name for name, present in needs.items() if present), "")


def check_can_be_solved(formula: Formula, record: Record, options: Options, need: str) -> None:
    """Refuse what cannot be combined with that `need`."""
    if formula.open and not options.shapes:
        raise ValueError(
            f"feature_library cannot be combined with {need}. Leave it out, and ... searches "
            "polynomials; or write the terms, and list their coefficients in optional=."
        )
    starts = {time: state for state, (time, _) in formula.starts.items()}
    if len(starts) > 1:
        written = " and ".join(f"{state}({time:g})" for time, state in starts.items())
        raise ValueError(
            f"Starts at different times, as {written} are, cannot be combined with {need}. Give "
            "all at one time, or leave the later ones out."
        )
    for time, state in starts.items():
        _check_quiet_before(formula, record, time, f"{state}({time:g})", need)


def _check_quiet_before(
    formula: Formula, record: Record, time: float, start: str, need: str
) -> None:
    """Before its start, a run is solved with constant inputs and without jumps."""
    in_rates = names_in(formula.rates.values()) | {name for name, _ in formula.delays.values()}
    advice = "Give the start at that time or before, or drop the earlier rows."
    for jump in formula.jumps:
        if jump.time is not None and jump.time.is_number and jump.time < time:
            raise ValueError(
                f"The jump of {jump.state} at t = {float(jump.time):g} comes before the start "
                f"{start}, and would have no effect. Give the start at that time or before."
            )
    for k, run in enumerate(record.trajectories):
        for name, values in zip(record.inputs, run.inputs[run.t < time].T, strict=True):
            if name in record.doses and values.any():
                raise ValueError(
                    f"{record.name_of(k)} has a dose of {name} at t = "
                    f"{run.t[values.astype(bool).argmax()]:g}, before the start {start}. {advice}"
                )
            if name in in_rates and not formula.resting and len(np.unique(values)) > 1:
                raise ValueError(
                    f"The input {name} of {record.name_of(k)} varies from t = {run.t[0]:g}, before "
                    f"the start {start}, which cannot be combined with {need}. {advice}"
                )
