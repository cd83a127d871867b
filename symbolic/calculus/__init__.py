"""An exact calculus for integrals of arbitrary laws over polyhedral ranges.

An expression is a sum of terms of the form

    c·∫ Π (a density, survival function or tail integral at an affine argument)·polynomial·exp(linear form)

over a region that affine inequalities bound. Sums, products, affine substitutions and integrals of such expressions are
of the same form, and so are the stationary equations of a generalised semi-Markov process.

    affine, regions, terms     the arguments, the ranges and the sums
    rules, normal_form         rewriting that keeps the value for all laws, and the test for zero
    supports                   what follows from the least and the greatest value of a law
    reading, writing           from sympy expressions and back
    algebra                    the coefficients, which are sympy expressions
"""
