"""Models and claims by their path or their name."""

from os import PathLike, fspath
from pathlib import Path
from typing import TypeAlias

from semimarkov.boundary import public
from semimarkov.derivations.models import MODELS
from semimarkov.files.models import read_claims, read_model
from semimarkov.symbolic.claims.claim import Claim
from semimarkov.symbolic.errors import InputError, unknown
from semimarkov.symbolic.modelling.model import Model

Source: TypeAlias = str | PathLike[str]


@public
def load_model(source: Source) -> Model:
    """Read a model file, or take the built-in model of that name if there is no such file."""
    name = fspath(source)
    if name in MODELS and not Path(name).is_file():
        return MODELS[name]()
    if name.replace("-", "").isalnum() and len(name) < 100 and not Path(name).exists():
        raise InputError(f"no such file, and {unknown('built-in model', name, MODELS).cause}", source=name)
    return read_model(source)


@public
def load_claims(path: Source) -> list[Claim]:
    """Read a claims file."""
    return read_claims(path)


def as_model(model: Model | Source) -> Model:
    return load_model(model) if isinstance(model, str | PathLike) else model
