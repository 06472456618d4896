"""PySINDy changes what the whole process shares: NumPy's generator, and the warning filters.

Its ensembles and weak forms draw from the first. Its optimizers and libraries save, alter and
restore the second, so two threads that overlap restore each other's alterations.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

# Held while this package runs PySINDy's code. Re-entrant, as optimizers can be nested.
PYSINDY_LOCK = threading.RLock()


@contextmanager
def global_seed(seed: int) -> Iterator[None]:
    """Wait for other threads, seed that generator, and put it back as it was afterwards."""
    with PYSINDY_LOCK:
        state = np.random.get_state()
        np.random.seed(seed)
        try:
            yield
        finally:
            np.random.set_state(state)
