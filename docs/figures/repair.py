"""Draw repair.png, beside this file: a prey population under noise and spikes, and its rate."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from pysindy_ilts import plotting, repair
from pysindy_ilts.benchmarks import corrupt, make_system

system = make_system("lotka-volterra")
t, (prey, predator) = system.t[:600], system.x[:600].T
x = corrupt(prey[:, None], fraction=0.2, size=1, noise=0.02, random_state=0).x
fixed = repair(x, t)

figure, (top, bottom) = plt.subplots(2, figsize=(9, 5), sharex=True, layout="constrained")
plotting.plot_repair(fixed, x, t, ax=top).set(xlabel="", ylabel="prey")
bottom.plot(t, np.gradient(x[:, 0], t), color="0.8", linewidth=0.5, label="differences")
bottom.plot(t, fixed.x_dot[:, 0], color="#0072B2", linewidth=2.5, label="repaired")
bottom.plot(t, prey - 0.1 * prey * predator, "k--", linewidth=1, label="true")
bottom.set(ylim=(-100, 60), xlabel="time", ylabel="its derivative")
bottom.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
