"""Draw method.png, beside this file: three bad samples, and the nine rows that they spoil."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pysindy as ps

from pysindy_ilts import ILTSSTLS

GOOD, BAD = "#0072B2", "#D55E00"

t = np.linspace(0, 4, 41)
x = 2 * np.exp(-t) + np.random.default_rng(0).normal(0, 0.002, len(t))
bad = [6, 17, 30]
x[bad] += [-0.8, 1.3, 1.7]
slope = np.gradient(x, t, edge_order=2)

library = ps.PolynomialLibrary(1)
plain = ps.SINDy(ps.STLSQ(0.1, alpha=0), library).fit(x[:, None], t=t)
trimmed = ps.SINDy(ILTSSTLS(0.1), library).fit(x[:, None], t=t)
kept = trimmed.optimizer.inlier_mask_[:, 0]

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
left.plot(np.delete(t, bad), np.delete(x, bad), ".", color=GOOD, label="good samples")
left.plot(t[bad], x[bad], "x", color=BAD, label="bad samples")
left.set(xlabel="time", ylabel="x", title="Samples of x' = -x")
left.legend(loc="center right")

right.plot(x[kept], slope[kept], ".", color=GOOD, label="kept rows", zorder=3)
right.plot(x[~kept], slope[~kept], "x", color=BAD, label=f"{(~kept).sum()} trimmed rows")
ends = np.array([0, 2])
for model, name, style in (plain, "all rows", "k--"), (trimmed, "kept rows", "k-"):
    constant, rate = model.coefficients()[0]
    equation = f"x' = {rate:.2f} x" + (f" {constant:+.2f}" if constant else "")
    right.plot(ends, constant + rate * ends, style, linewidth=1, label=f"{name}: {equation}")
right.set(xlabel="x", ylabel="x' by central differences", title="Rows of the regression")
right.legend(loc="upper right", fontsize=9)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
