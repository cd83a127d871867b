"""Semi-Markov reliability models: equations, proofs, numbers and LaTeX from one description.

The names in `__all__` are the public interface. Everything in the submodules may change.
"""

import lazy_loader as _lazy_loader

# The names are listed in __init__.pyi. Each is imported on first use, so `semimarkov --help` does not wait for sympy.
_import_name, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib.metadata import version  # slow to import, and seldom needed

        return version("semimarkov")
    return _import_name(name)
