"""Semi-Markov reliability models: equations, proofs, numbers and LaTeX from one description.

The names in `__all__` are the public interface. Everything in the submodules may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from semimarkov.derivations.report import Report, Reproduction
    from semimarkov.numeric.estimate import Estimate
    from semimarkov.numeric.hidden.analysis import Hidden
    from semimarkov.numeric.hidden.chain import HiddenChain
    from semimarkov.numeric.merging.results import Merged
    from semimarkov.numeric.results import Measures
    from semimarkov.numeric.transient import Stay, Transient
    from semimarkov.numeric.verdicts import Verdict, Verification
    from semimarkov.symbolic.claims.claim import Claim
    from semimarkov.symbolic.derivation import Derivation
    from semimarkov.symbolic.errors import InputError, Unsupported
    from semimarkov.symbolic.modelling.declarations import Branch, Clock, Unit
    from semimarkov.symbolic.modelling.model import Model
    from semimarkov.toolkit import (
        derive,
        difference,
        evaluate,
        evaluate_arrays,
        evaluate_density,
        hmm,
        laplace,
        list_results,
        load_claims,
        load_model,
        merge,
        reproduce,
        simulate,
        stay,
        transient,
        verify,
    )

__all__ = [
    "Branch",
    "Claim",
    "Clock",
    "Derivation",
    "Estimate",
    "Hidden",
    "HiddenChain",
    "InputError",
    "Measures",
    "Merged",
    "Model",
    "Report",
    "Reproduction",
    "Stay",
    "Transient",
    "Unit",
    "Unsupported",
    "Verdict",
    "Verification",
    "derive",
    "difference",
    "evaluate",
    "evaluate_arrays",
    "evaluate_density",
    "hmm",
    "laplace",
    "list_results",
    "load_claims",
    "load_model",
    "merge",
    "reproduce",
    "simulate",
    "stay",
    "transient",
    "verify",
]

# Each module is imported on first use, so that `semimarkov --help` does not wait for sympy.
_MODULES = (
    "symbolic.errors",
    "symbolic.modelling.declarations",
    "symbolic.modelling.model",
    "numeric.estimate",
    "numeric.verdicts",
    "numeric.hidden.analysis",
    "derivations.report",
    "toolkit",
)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("semimarkov")
    for module in _MODULES if name in __all__ else ():
        if name in (members := vars(import_module(f"semimarkov.{module}"))):
            globals()[name] = members[name]
            return members[name]
    raise AttributeError(f"module 'semimarkov' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
