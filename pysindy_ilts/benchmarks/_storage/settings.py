"""``settings.json``: what a run is, so that nothing else is ever mixed into it."""

import json
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ... import __version__
from ..._validation import check_choice, check_number
from .._problems.corruption import FAULTS
from .._problems.systems import SETUPS
from .records import AXES, Record, grid_level
from .text import damaged, decode, replace_file

FORMAT_VERSION = 1
SETTINGS_FILE = "settings.json"
_PACKAGES = ("pysindy", "numpy", "scipy", "scikit-learn")


def grid_axis(name: str, values: list[Any]) -> list[Any]:
    """An axis of the grid, in a form that does not depend on how it was spelled."""
    if name == "corruptions":
        for kind in values:
            check_choice(kind, name, FAULTS)
        return [kind for kind in FAULTS if kind in values]
    for level in values:
        check_number(level, name, most=1 if name == "fractions" else float("inf"))
    return sorted(set(map(grid_level, values)))


def new_settings(wanted: Record) -> Record:
    versions = {"pysindy_ilts": __version__} | {name: version(name) for name in _PACKAGES}
    return {"format": FORMAT_VERSION, **wanted, "started_with": versions}


def extended(folder: Path, stored: Record, wanted: Record) -> Record:
    """The stored settings with the wanted systems. Any other difference is refused."""
    for name, value in wanted.items():
        if name != "systems" and stored[name] != value:
            raise ValueError(
                f"out='{folder}' holds a run with {name}={stored[name]!r}, not {value!r}; "
                "repeat its settings, or choose another folder."
            )
    for name, system in wanted["systems"].items():
        held = stored["systems"].get(name, system)
        if differing := [key for key in system if held.get(key) != system[key]]:
            raise ValueError(
                f"out='{folder}' holds another system named {name!r}, which differs in "
                f"{', '.join(differing)}; rename yours, or choose another folder."
            )
    added = {name: s for name, s in wanted["systems"].items() if name not in stored["systems"]}
    return stored | {"systems": stored["systems"] | added}


def write_settings(folder: Path, settings: Record) -> None:
    lines = [f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in settings.items()]
    replace_file(folder / SETTINGS_FILE, "{\n" + ",\n".join(lines) + "\n}\n")


def read_settings(folder: Path) -> Record:
    path = folder / SETTINGS_FILE
    if not path.is_file():
        raise ValueError(f"'{folder}' holds no {SETTINGS_FILE}; give the folder that a run wrote.")
    text = re.sub("\r\n?", "\n", decode(path, path.read_bytes()))
    try:
        settings = json.loads(text)
    except json.JSONDecodeError as error:
        cause = f"it is not JSON at column {error.colno} ({error.msg})"
        raise damaged(path, error.lineno, cause, "correct it, or restore the file") from None
    if not isinstance(settings, dict) or "format" not in settings:
        raise ValueError(
            f"'{path}' is not the settings of a run; restore it, or choose another folder."
        )
    for name in "format", "setup", "seed", *AXES.values(), "systems":
        if name not in settings:
            raise ValueError(f"'{path}' has no {name!r}; restore it, or choose another folder.")
        try:
            settings[name] = _checked(name, settings[name])
        except ValueError as error:
            line = text.partition(f'"{name}"')[0].count("\n") + 1
            raise ValueError(f"line {line} of '{path}': {error}") from None
        if settings["format"] != FORMAT_VERSION:
            raise ValueError(
                f"'{path}' has format {settings['format']!r}, and this release reads format "
                f"{FORMAT_VERSION}; upgrade pysindy_ilts."
            )
    return settings


def _checked(name: str, value: Any) -> Any:
    if name in AXES.values():
        if not isinstance(value, list):
            raise ValueError(f"{name}={value!r} must be a list.")
        return grid_axis(name, value)
    if name == "setup":
        check_choice(value, name, SETUPS)
    elif name == "systems":
        if not (isinstance(value, dict) and all(isinstance(s, dict) for s in value.values())):
            raise ValueError("systems must map each name to a description; restore them.")
    else:
        check_number(value, name)
    return value
