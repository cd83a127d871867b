# The public names. This is their only list: type checkers read it, and __init__.py makes `__all__` from it.
# A public function also needs the decorator `public` of boundary.py.

from .derivations.report import Report as Report
from .derivations.report import Reproduction as Reproduction
from .numeric.claims.verdicts import Verdict as Verdict
from .numeric.claims.verdicts import Verification as Verification
from .numeric.hidden.analysis import Hidden as Hidden
from .numeric.hidden.chain import HiddenChain as HiddenChain
from .numeric.merging.results import Merged as Merged
from .numeric.parametric.results import Optimum as Optimum
from .numeric.parametric.results import Sensitivity as Sensitivity
from .numeric.parametric.results import Sweep as Sweep
from .numeric.results.curves import Stay as Stay
from .numeric.results.curves import Transient as Transient
from .numeric.results.estimate import Estimate as Estimate
from .numeric.results.measures import Measures as Measures
from .public.formulas import derive as derive
from .public.formulas import laplace as laplace
from .public.formulas import verify as verify
from .public.functions import lambdify as lambdify
from .public.loading import load_claims as load_claims
from .public.loading import load_model as load_model
from .public.merging import difference as difference
from .public.merging import hmm as hmm
from .public.merging import merge as merge
from .public.numbers import evaluate as evaluate
from .public.numbers import evaluate_density as evaluate_density
from .public.numbers import simulate as simulate
from .public.numbers import stay as stay
from .public.numbers import transient as transient
from .public.papers import list_results as list_results
from .public.papers import reproduce as reproduce
from .public.plotting import plot as plot
from .public.starting import new as new
from .public.studies import evaluate_arrays as evaluate_arrays
from .public.studies import optimize as optimize
from .public.studies import sensitivity as sensitivity
from .public.studies import sweep as sweep
from .symbolic.claims.claim import Claim as Claim
from .symbolic.derivation_result import Derivation as Derivation
from .symbolic.errors import InputError as InputError
from .symbolic.errors import Unsupported as Unsupported
from .symbolic.modelling.declarations import Branch as Branch
from .symbolic.modelling.declarations import Clock as Clock
from .symbolic.modelling.declarations import Transition as Transition
from .symbolic.modelling.declarations import Unit as Unit
from .symbolic.modelling.model import Model as Model

__version__: str
