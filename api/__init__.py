"""Semi-Markov reliability models: equations, proofs, numbers and LaTeX from one description.

The names in `__all__` are the public interface. Everything in the submodules may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from semimarkov.derivations.report import Report, Reproduction
    from semimarkov.numeric.claims.verdicts import Verdict, Verification
    from semimarkov.numeric.estimate import Estimate
    from semimarkov.numeric.hidden.analysis import Hidden
    from semimarkov.numeric.hidden.chain import HiddenChain
    from semimarkov.numeric.merging.results import Merged
    from semimarkov.numeric.methods.transient import Stay, Transient
    from semimarkov.numeric.parametric.results import Optimum, Sensitivity, Sweep
    from semimarkov.numeric.results import Measures
    from semimarkov.public.loading import load_claims, load_model
    from semimarkov.public.papers import list_results, reproduce
    from semimarkov.public.plotting import plot
    from semimarkov.public.starting import new
    from semimarkov.public.studies import evaluate_arrays, optimize, sensitivity, sweep
    from semimarkov.public.toolkit import (
        derive,
        difference,
        evaluate,
        evaluate_density,
        hmm,
        laplace,
        merge,
        simulate,
        stay,
        transient,
        verify,
    )
    from semimarkov.symbolic.claims.claim import Claim
    from semimarkov.symbolic.derivation import Derivation
    from semimarkov.symbolic.errors import InputError, Unsupported
    from semimarkov.symbolic.modelling.declarations import Branch, Clock, Unit
    from semimarkov.symbolic.modelling.model import Model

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
    "Optimum",
    "Report",
    "Reproduction",
    "Sensitivity",
    "Stay",
    "Sweep",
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
    "new",
    "optimize",
    "plot",
    "reproduce",
    "sensitivity",
    "simulate",
    "stay",
    "sweep",
    "transient",
    "verify",
]

# Each module is imported on first use, so that `semimarkov --help` does not wait for sympy.
_HOMES = {
    "derivations.report": "Report Reproduction",
    "public.loading": "load_claims load_model",
    "numeric.estimate": "Estimate",
    "numeric.hidden.analysis": "Hidden",
    "numeric.hidden.chain": "HiddenChain",
    "numeric.merging.results": "Merged",
    "numeric.parametric.results": "Optimum Sensitivity Sweep",
    "numeric.results": "Measures",
    "numeric.methods.transient": "Stay Transient",
    "numeric.claims.verdicts": "Verdict Verification",
    "public.papers": "list_results reproduce",
    "public.plotting": "plot",
    "public.starting": "new",
    "public.studies": "evaluate_arrays optimize sensitivity sweep",
    "symbolic.claims.claim": "Claim",
    "symbolic.derivation": "Derivation",
    "symbolic.errors": "InputError Unsupported",
    "symbolic.modelling.declarations": "Branch Clock Unit",
    "symbolic.modelling.model": "Model",
    "public.toolkit": "derive difference evaluate evaluate_density hmm laplace merge simulate stay transient verify",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("semimarkov")
    for module in (module for module, names in _HOMES.items() if name in names.split()):
        item = getattr(import_module(f"semimarkov.{module}"), name)
        if not isinstance(item, type):
            item = import_module("semimarkov.boundary").public(item)
        return globals().setdefault(name, item)
    raise AttributeError(f"module 'semimarkov' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
