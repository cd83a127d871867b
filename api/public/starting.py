"""Commented model files to start from."""

import textwrap
from collections.abc import Mapping
from dataclasses import asdict
from importlib import resources
from typing import Any

import tomli_w

from semimarkov.boundary import public
from semimarkov.derivations.models import MODELS
from semimarkov.files.models import FORMAT
from semimarkov.symbolic.errors import InputError
from semimarkov.symbolic.modelling.model import Model

STARTERS = ("units", "reserve", "standby", "queue", "maintenance")
_COMMENTS = {
    "parameters": "Change them with --set, sweep or optimize. In formulas they stay symbols.",
    "variables": "The discrete state: whole numbers, or named values with their marks. The first is the initial one.",
    "clocks": "A clock exists while `when` holds and stands still while `paused` holds. Its firing does `then`.",
    "system": "The working states.",
    "measures": "Formulas over rate(CLOCK), mean(EXPR), prob(CONDITION), parameters and other measures.",
}


def _comment(text: str) -> str:
    return textwrap.fill(text, 116, initial_indent="# ", subsequent_indent="# ") + "\n"


def _inline(name: str, value: object) -> str:
    if not isinstance(value, Mapping):
        return tomli_w.dumps({name: value})
    return f"{name} = {{ {', '.join(tomli_w.dumps(value).splitlines())} }}\n"


def _written(model: Model) -> str:
    clocks = {name: {key: v for key, v in asdict(clock).items() if v} for name, clock in model.clocks.items()}
    tables: dict[str, Any] = {
        "parameters": model.parameters,
        "variables": model.variables,
        "clocks": clocks,
        "system": {"up": model.up},
        "measures": model.measures,
    }
    parts = [tomli_w.dumps({"format": FORMAT, "name": model.name})]
    for key, table in ((key, table) for key, table in tables.items() if table):
        if key == "variables":
            text = "[variables]\n" + "".join(_inline(*item) for item in table.items())
        else:
            text = tomli_w.dumps({key: table})
        parts.append(_comment(_COMMENTS[key]) + text)
    return "\n".join(parts)


@public
def new(name: str) -> str:
    """A commented model file: "units", "reserve", "standby", "queue", "maintenance", or a built-in model.

    Any other name is taken for that of a new system of units.
    """
    if not isinstance(name, str) or not name.isprintable():
        raise InputError("expected a name in printable text", "name")
    if name in MODELS:
        return _written(MODELS[name]())
    text = (resources.files("semimarkov") / "starters" / f"{name if name in STARTERS else 'units'}.toml").read_text(
        "utf-8"
    )
    if name in STARTERS:
        return text
    others = _comment(f"`semimarkov new` also knows these starts: {', '.join([*STARTERS[1:], *MODELS])}.")
    return others + text.replace('name = "Pumping station"\n', tomli_w.dumps({"name": name}), 1)
