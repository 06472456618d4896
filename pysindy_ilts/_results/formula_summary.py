"""The summary of a fitted formula. Importing this loads SymPy."""

from .equations import Equations, as_text
from .result import Findings
from .summary import Summary, Table, chance, numbers, of_record


def of_formula(findings: Findings, equations: Equations, level: float) -> Summary:
    result, formula = findings.result, equations.formula
    read = [formula.definitions[name] for name in findings.sensors if name in formula.definitions]
    measured = {*findings.sensors, *(reading.name for reading in read if reading.is_Symbol)}
    measured |= {f"{name}'" for name in formula.positions if name in measured}
    written = [name for name in findings.places if name in formula.free]
    roles = {
        "states": [name + " (hidden)" * (name not in measured) for name in findings.states],
        "sensors": findings.sensors,
        "inputs": findings.inputs,
        "parameters": [name + " (per run)" * (name in findings.per_run) for name in written],
        "found": [name for name in findings.places if name not in written],
    }
    runs = f" in {len(findings.times)} runs" * (len(findings.times) > 1)
    taken = " ".join(
        f"{role.capitalize()}: {', '.join(names) or 'none'}."
        for role, names in roles.items()
        if names or role != "found"
    )
    blocks: list[Table | str] = [f"{taken} TrimmedODE fitted {len(result.states):,} samples{runs}."]
    if findings.places:
        blocks.append(_parameters(findings, equations, level))
    ending = of_record(result, findings.sensors, findings.times, findings.doubts)
    return Summary([*blocks, *findings.remarks, *ending])


def _parameters(findings: Findings, equations: Equations, level: float) -> Table:
    coef, (low, high), rows = findings.result.coef, findings.interval(level), []
    terms = {
        f.coefficient: f"{as_text(equations.term(f.term))} in {f.state}'" for f in findings.found
    }
    for name, places in findings.places.items():
        for run, at in enumerate(places):
            rows.append([f"{name}[{run}]" if name in findings.per_run else name])
            rows[-1] += [terms.get(name, "")] * bool(terms)
            rows[-1] += numbers(coef[at], low[at], high[at]) if coef[at] else ["left out", "", ""]
            if findings.inclusion:
                rows[-1].append(
                    chance(findings.inclusion[name]) if name in findings.inclusion else "given"
                )
    header = ["parameter", *["times"] * bool(terms), "value", f"{100 * level:g}% from", "to"]
    return Table(header + ["probability"] * bool(findings.inclusion), rows, 1 + bool(terms))
