"""Derivatives of a graph's values, as further steps of the same graph (forward differentiation).

This is some hundred times faster than SymPy, and shares every step with the values themselves.
"""

from .graph import Graph
from .operations import Operation as Op

# For each argument on which a value depends, the node of the derivative by it.
Gradient = dict[int, int]


class Gradients:
    """`seeds` are the gradients of the arguments. An argument without one is a constant."""

    def __init__(self, graph: Graph, seeds: dict[int, Gradient]) -> None:
        self._graph, self._known = graph, dict(seeds)
        self._steps = {node: step for step, node in graph.steps.items()}
        self.one = graph.number(1.0)
        self.jumping: set[int] = set()  # the values that jump as a seeded argument changes

    def seed(self, node: int, gradient: Gradient) -> None:
        self._known[node] = gradient

    def of(self, node: int) -> Gradient:
        """Operands come before their results, so a loop does what would else recurse too deeply."""
        waiting = [node]
        while waiting:
            last = waiting[-1]
            _, *operands = self._steps.get(last, (None,))
            missing = [x for x in operands if x is not None and x not in self._known]
            if missing:
                waiting += missing
                continue
            if last not in self._known:
                self._known[last] = self._chain_rule(last) if operands else {}
            waiting.pop()
        return self._known[node]

    def times(self, a: int, b: int) -> int:
        if self.one in (a, b):
            return b if a == self.one else a
        return self._graph.step(Op.MULTIPLY, min(a, b), max(a, b))

    def _chain_rule(self, node: int) -> Gradient:
        operation, a, b = self._steps[node]
        total: Gradient = {}
        for side, operand in enumerate((a, b)):
            if operand is None or not self._known[operand]:
                continue
            if operation is Op.SIGN:
                self.jumping.add(node)
                continue
            if operation is Op.WHEN:  # the condition only chooses
                slopes = self._known[operand].items() if side else ()
                total = {by: self._graph.step(Op.WHEN, a, slope) for by, slope in slopes}
                continue
            partial, negative = self._partial(node, side)
            for by, derivative in self._known[operand].items():
                term = self.times(partial, derivative)
                if by in total:
                    total[by] = self._graph.step(
                        Op.SUBTRACT if negative else Op.ADD, total[by], term
                    )
                else:
                    total[by] = self._graph.step(Op.NEGATE, term) if negative else term
        return total

    def _partial(self, f: int, side: int) -> tuple[int, bool]:
        """The derivative of f(a, b) by a (side 0) or by b (side 1), and whether to negate it."""
        (operation, a, b), step, one = self._steps[f], self._graph.step, self.one
        match operation:
            case Op.ADD | Op.SUBTRACT | Op.NEGATE:
                return one, operation is Op.NEGATE or (operation is Op.SUBTRACT and side == 1)
            case Op.MULTIPLY:
                assert b is not None
                return (a if side else b), False
            case Op.DIVIDE:
                return step(Op.DIVIDE, f if side else one, b), side == 1
            case Op.POWER if side == 0:  # b*f/a, which spares a second power
                assert b is not None
                return self.times(b, self.times(f, step(Op.LOG_SLOPE, a))), False
            case Op.POWER:
                return self.times(f, step(Op.LOG, a)), False
            case Op.MIN | Op.MAX:  # 1 for the operand that wins; at a tie, for the second
                assert b is not None
                lead = step(Op.SUBTRACT, a, b) if operation is Op.MAX else step(Op.SUBTRACT, b, a)
                first_wins = self._graph.positive(lead)
                return (step(Op.SUBTRACT, one, first_wins) if side else first_wins), False
            case Op.SQRT:
                return self.times(self._graph.number(0.5), step(Op.LOG_SLOPE, f)), False
            case Op.EXP:
                return f, False
            case Op.LOG:
                return step(Op.LOG_SLOPE, a), False
            case Op.LOG_SLOPE:
                return self.times(f, f), True
            case Op.SIN:
                return step(Op.COS, a), False
            case Op.COS:
                return step(Op.SIN, a), True
            case Op.TAN:
                return step(Op.ADD, one, self.times(f, f)), False
            case Op.ATAN:
                return step(Op.DIVIDE, one, step(Op.ADD, one, self.times(a, a))), False
            case Op.SINH:
                return step(Op.COSH, a), False
            case Op.COSH:
                return step(Op.SINH, a), False
            case Op.ASIN | Op.ACOS:
                root = step(Op.SQRT, step(Op.SUBTRACT, one, self.times(a, a)))
                return step(Op.LOG_SLOPE, root), operation is Op.ACOS
            case Op.TANH:
                return step(Op.SUBTRACT, one, self.times(f, f)), False
        assert operation is Op.ABS
        return step(Op.SIGN, a), False
