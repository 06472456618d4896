"""How the public classes are pickled: under their public names, and with a format number."""

from typing import Any

# Of what a pickle holds. Raise it, and add a step to `_compatibility`, whenever that changes.
FORMAT = 1
FORMAT_KEY = "_format"


class Stored:
    """An object whose pickle every later release can open."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {FORMAT_KEY: FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get(FORMAT_KEY) != FORMAT:
            from .._compatibility import migrated

            state = migrated(type(self), state)
        vars(self).update({name: value for name, value in state.items() if name != FORMAT_KEY})


def publish(namespace: dict[str, Any], *more: Any) -> None:
    """Let a package's public classes and functions call that package their home.

    A pickle names a class by its home, and what a pickle names can never move again. `namespace`
    is the package's globals. The `more` are what its functions return without being exported.
    """
    for public in [namespace[name] for name in namespace["__all__"]] + list(more):
        public.__module__ = namespace["__name__"]
