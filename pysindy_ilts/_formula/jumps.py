"""The statements with +=: which state jumps, when, and by how much."""

from collections.abc import Callable
from dataclasses import dataclass

from sympy import Expr, S

from .functions import symbol
from .tokens import quote


@dataclass(frozen=True)
class Jump:
    """It happens once at its `time`, or else a `lag` after each row that has a dose."""

    state: str
    amount: Expr  # a dose stands in it without its lag
    time: Expr | None = None
    lag: Expr = S.Zero
    lagged: tuple[str, ...] = ()  # the doses that were written with that lag

    def text(self, to_text: Callable[[Expr], str]) -> str:
        """As a statement."""
        lag = to_text(self.lag)
        lag = f"({lag})" if self.lag.is_Add else lag
        later = {symbol(dose): symbol(f"{quote(dose)}(t - {lag})") for dose in self.lagged}
        when = "" if self.time is None else f"({to_text(self.time)})"
        return f"{quote(self.state)}{when} += {to_text(self.amount.xreplace(later))}"
