"""A formula as a plain sympy expression, with the model's laws put in."""

from semimarkov.symbolic.calculus.lowering import Lowering, explicit
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.system import System


def in_plain_sympy(formula: Expr, system: System) -> Expr:
    return explicit(Lowering(system.laws)(formula), system.laws)
