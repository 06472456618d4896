"""One method on one trial: its scores, its time, and whether it warned or failed."""

import time
import warnings
from dataclasses import replace

from ..._warnings import ILTSWarning
from .._methods.registry import Method
from .._problems.metrics import score
from .._problems.trial import Trial, seeded
from .._storage.records import Record

_FAILURE_LENGTH = 200  # characters: enough to tell causes apart, in a file of many lines


def measure(method: Method, trial: Trial) -> Record:
    private = replace(trial, x=trial.x.copy(), spoiled_rows=trial.spoiled_rows.copy())
    # Methods warn by the thousand on data like these. Only ours say that the model is in doubt.
    with seeded(trial), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", ILTSWarning)
        try:
            start = time.process_time()
            model = method(private)
            seconds = time.process_time() - start
            return {**score(model, trial), "seconds": seconds, "warned": bool(caught)}
        except Exception as error:
            message = " ".join(f"{type(error).__name__}: {error}".split())
            return {"exact": 0, "failure": message[:_FAILURE_LENGTH]}
