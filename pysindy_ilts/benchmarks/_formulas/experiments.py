"""Real experiments whose fit someone has published, each as a file, a formula and its values."""

from dataclasses import dataclass, field, replace
from typing import Any


@dataclass(frozen=True)
class Experiment:
    title: str
    file: str
    time: str  # the column
    formula: str
    options: dict[str, Any]  # the published fit's law of noise
    reference: dict[str, float]
    source: str  # of the reference
    by: dict[str, str] = field(default_factory=dict)  # the further argument of `fit`, if any
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)  # the reference's, 95%


_FOCUS_D = Experiment(
    "A pesticide and its product, FOCUS D",
    "published/focus_d.csv",
    "time",
    "parent' = -k*parent; m1' = f*k*parent - k1*m1; parent(0) = M0; m1(0) = 0",
    {"noise": {"parent": 3.126, "m1": 3.126}},  # mkin fits one level for both, and finds this
    {"k": 0.09870, "f": 0.5145, "k1": 0.005261, "M0": 99.60},
    "mkin",
    intervals={"k": (0.0909, 0.1072), "f": (0.4713, 0.5612)},
)

EXPERIMENTS = {
    # R 4.6.1: confint(nls(demand ~ A*(1 - exp(-k*Time)), BOD, list(A = 20, k = 0.5)))
    "bod": Experiment(
        "Oxygen demand, BOD",
        "published/bod.csv",
        "day",
        "demand' = k*(A - demand); demand(0) = 0",
        {"noise": "normal"},
        {"A": 19.14258, "k": 0.5310908},
        "R",
        intervals={"A": (14.08454, 38.48251), "k": (0.1356242, 1.810125)},
    ),
    "metabolite": _FOCUS_D,
    "metabolite-levels": replace(
        _FOCUS_D, title="FOCUS D, with the noise fitted", options={"noise": "normal"}
    ),
    "plague": Experiment(
        "Plague in Bombay",
        "published/bombay_plague.csv",
        "week",
        "S' = -b/52*S*I; I' = (b/52*S - 4.11)*I; S(0) = S0; I(0) = I0; deaths = total(4.11*I)",
        {"noise": "negative_binomial"},
        {"b": 0.004784, "S0": 49200, "I0": 0.941},
        "fitode",
    ),
    "ebola": Experiment(
        "Ebola in Congo",
        "published/ebola_drc_2014.csv",
        "day",
        """new = R0/7.411374*exp(-k*max(t + 1 - tau, 0))*S*I/1e6;  cases = total(E/9.312799)
        S' = -new;  E' = new - E/9.312799;  I' = E/9.312799 - I/7.411374
        S(-1) = 999999;  E(-1) = 0;  I(-1) = 1""",
        {"noise": "poisson"},
        {"R0": 5.154, "k": 0.1239, "tau": 14.29},
        "Althaus",
    ),
    "influenza": Experiment(
        "Influenza in a school",
        "sciences/school_flu.csv",
        "day",
        "S' = -beta*S*I/763; I' = beta*S*I/763 - gamma*I; in_bed = I; S(0) = 762; I(0) = 1",
        {"noise": "negative_binomial"},
        {"beta": 1.74, "gamma": 0.54},
        "Stan, with priors",
    ),
    "phenobarbital": Experiment(
        "Phenobarbital, 59 infants",
        "published/phenobarbital.csv",
        "TIME",
        "A' = -CL/V*A;  A += AMT;  A(0) = 0;  DV = A/(V*WGT)",
        {"noise": "lognormal"},
        {"CL": 0.005020, "V": 0.9965},
        "SciPy",
        {"by": "ID"},
    ),
    "virus": Experiment(
        "A virus on steel",
        "published/virus_on_steel.csv",
        "hour",
        "log10_titer' = -log10(2)/half",
        {"noise": "normal", "detection_limit": {"log10_titer": 0.5}},
        {"half": 5.744},
        "SciPy",
        {"by": "replicate"},
    ),
    "break": Experiment(
        "A pesticide, FOCUS C",
        "published/focus_c.csv",
        "time",
        "parent' = -(k1 if t < tb else k2)*parent",
        {"noise": "normal"},
        {"k1": 0.3562, "k2": 0.0227, "tb": 5.153},
        "FOCUS",
    ),
}
