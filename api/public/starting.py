"""The public function that gives a commented model file to start from: new."""

import textwrap
from collections.abc import Mapping
from dataclasses import asdict
from importlib import resources

import tomli_w

from semimarkov.boundary import public
from semimarkov.derivations.models import MODELS
from semimarkov.files.models import FORMAT
from semimarkov.symbolic.errors import InputError
from semimarkov.symbolic.modelling.model import Model

STARTERS = ("units", "reserve", "standby", "queue", "maintenance", "kernel", "no-repair", "proof-tested")
_COMMENT_WIDTH = 116
_COMMENTS = {
    "parameters": "Change them with --set, sweep or optimize. In formulas they stay symbols.",
    "variables": "The discrete state: whole numbers, or named values with their marks. The first is the initial one.",
    "clocks": "A clock exists while `when` holds, and waits while `paused` holds. When it fires, it does `then`.",
    "system": "The working states.",
    "measures": "Formulas over rate(CLOCK), mean(EXPR), prob(CONDITION), reliability(TIME), parameters and measures.",
}


def _comment(text: str) -> str:
    return textwrap.fill(text, _COMMENT_WIDTH, initial_indent="# ", subsequent_indent="# ") + "\n"


def _inline(name: str, value: object) -> str:
    """One line of TOML, also for a table."""
    if not isinstance(value, Mapping):
        return tomli_w.dumps({name: value})
    return f"{name} = {{ {', '.join(tomli_w.dumps(value).splitlines())} }}\n"


def _written(model: Model) -> str:
    """A built-in model as the text of a file."""
    clocks = {}
    for name, clock in model.clocks.items():
        clocks[name] = {key: value for key, value in asdict(clock).items() if value}
    tables: dict[str, Mapping[str, object]] = {
        "parameters": model.parameters,
        "variables": model.variables,
        "clocks": clocks,
        "system": {"up": model.up},
        "measures": model.measures,
    }
    parts = [tomli_w.dumps({"format": FORMAT, "name": model.name})]
    for key, table in tables.items():
        if not table:
            continue
        if key == "variables":
            text = "[variables]\n" + "".join(_inline(name, value) for name, value in table.items())
        else:
            text = tomli_w.dumps({key: table})
        parts.append(_comment(_COMMENTS[key]) + text)
    return "\n".join(parts)


def _starter(name: str) -> str:
    return (resources.files("semimarkov") / "starters" / f"{name}.toml").read_text("utf-8")


@public
def new(name: str) -> str:
    """Give the text of a commented model file to start from.

    Parameters
    ----------
    name : str
        "units", "reserve", "standby", "queue", "maintenance", "kernel", "no-repair", "proof-tested", or the name of
        a built-in model. Any other name gives the model "units" under that name.

    Returns
    -------
    str
        The model in TOML. Save it, edit it, and read it with `load_model`.

    Raises
    ------
    InputError
        If the name is not printable text.

    Examples
    --------
    >>> import semimarkov as sm
    >>> text = sm.new("standby")
    >>> [line for line in text.splitlines() if line.startswith("law")]
    ['law = "Erlang(2, mean=10)"', 'law = "Lognormal(mean=repair_time, cv=0.5)"']
    """
    if not isinstance(name, str) or not name.isprintable():
        raise InputError("expected a name in printable text", "name")
    if name in MODELS:
        return _written(MODELS[name]())
    if name in STARTERS:
        return _starter(name)
    others = _comment(f"Other models that `semimarkov new` can give: {', '.join([*STARTERS[1:], *MODELS])}.")
    return others + _starter("units").replace('name = "Pumping station"\n', tomli_w.dumps({"name": name}), 1)
