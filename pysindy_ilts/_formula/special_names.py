"""The names that are special only if nothing else claims them: e, and the column of times."""

from collections.abc import Callable, Collection

from .syntax import Equation, Inequality, Node, Statement, trees


def with_special_names(
    statements: list[Statement], clock: str | None, taken: Collection[str]
) -> list[Statement]:
    """With exp(x) for e^x, and t for the `clock`. Columns and parameters have `taken` names."""
    claimed, nodes = {*taken}, []
    for statement in statements:
        nodes += [node for tree in trees(statement) for node in tree.walk()]
        if isinstance(statement, Inequality):
            claimed |= {side.token.text for side in statement.sides}
        else:
            claimed.add(statement.name.text.rstrip("'"))
    names = [node.token.text for node in nodes if node.kind == "name"]
    # Beside t itself, as in t - day, the name is more likely that of a moment or a duration.
    if clock in names and clock not in claimed and "t" not in names:
        statements = _rewritten(statements, lambda node: _as_time(node, clock))
    if "e" not in (*claimed, clock) and names.count("e") == sum(map(_is_exponential, nodes)):
        statements = _rewritten(statements, _as_exp)
    return statements


def _as_time(node: Node, clock: str | None) -> Node:
    if (node.kind, node.token.text) != ("name", clock):
        return node
    return node._replace(token=node.token._replace(text="t"))


def _is_exponential(node: Node) -> bool:
    """Whether it is e to a power that is no plain number."""
    if node.kind != "power":
        return False
    base, exponent = node.parts
    is_e = (base.kind, base.token.text) == ("name", "e") and not base.token.quoted
    return is_e and any(part.kind == "name" for part in exponent.walk())


def _as_exp(node: Node) -> Node:
    if not _is_exponential(node):
        return node
    return Node("call", node.parts[0].token._replace(text="exp"), node.parts[1:])


def _rewritten(statements: list[Statement], change: Callable[[Node], Node]) -> list[Statement]:
    def tree(node: Node) -> Node:
        return change(node._replace(parts=tuple(map(tree, node.parts))))

    def statement(each: Statement) -> Statement:
        if isinstance(each, Inequality):
            return Inequality([tree(side) for side in each.sides])
        if isinstance(each, Equation) and each.factor:
            each = each._replace(factor=tree(each.factor))
        return each._replace(time=tree(each.time) if each.time else None, right=tree(each.right))

    return [statement(each) for each in statements]
