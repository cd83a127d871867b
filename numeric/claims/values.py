"""The values of formulas in the language of claims."""

from collections.abc import Mapping

from semimarkov.numeric.formulas.precision import Program
from semimarkov.numeric.results.estimate import Estimate
from semimarkov.symbolic.claims.claim import Context
from semimarkov.symbolic.claims.reader import Reader
from semimarkov.symbolic.modelling.model import Model, system_of
from semimarkov.symbolic.modelling.syntax import parse
from semimarkov.symbolic.process.regime import Regime


def evaluate_formulas(
    model: Model, formulas: Mapping[str, str], context: Context, digits: int = 15
) -> dict[str, Estimate]:
    """Each formula at the model's numbers and laws. One that has no value is left out."""
    system = system_of(model)
    reader = Reader(context, Regime(system))
    expressions = {name: reader.with_measures(reader.read(parse(text), ())) for name, text in formulas.items()}
    estimates = Program(system.laws).estimates(expressions, digits)
    return {name: estimate for name, estimate in estimates.items() if estimate is not None}
