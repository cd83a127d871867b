"""The further life X − a of a duration X that has survived to the age a, for the laws that have a formula.

    P(X − a > y | X > a) = exp(H(a) − H(a + y)),    where H = −log F̄ is the cumulative hazard.

So X solves H(X) = H(a) + E, where E is standard exponential. Where H has no closed inverse, X is drawn by rejection
from a bound on the density beyond a. Nothing here computes F̄(a), which far in the tail is below the least double.

References
----------
L. Devroye, Non-Uniform Random Variate Generation, 1986.
J. R. Michael, W. R. Schucany and R. W. Haas, Generating random variates using transformations with multiple roots,
The American Statistician 30, 1976.
C. P. Robert, Simulation of truncated normal variables, Statistics and Computing 5, 1995.
"""

import math

import numpy as np

from semimarkov.numeric.runtime.jit import compile_lazily


@compile_lazily(_nrt=False)
def normal_excess(bound: float, random: np.random.Generator) -> float:
    """Z − bound, for a standard normal Z that is greater than the bound. Robert's method serves above the mean."""
    if bound < 0:
        while True:
            z = random.standard_normal()
            if z > bound:
                return z - bound
    peak = 2 / (bound + math.hypot(bound, 2.0))  # the excess that is always accepted
    while True:
        excess = random.standard_exponential() / (bound + peak)
        if not 2 * random.standard_exponential() < (excess - peak) ** 2:
            return excess


@compile_lazily(_nrt=False)
def lognormal_after(mu: float, sigma: float, age: float, random: np.random.Generator) -> float:
    return age * math.expm1(sigma * normal_excess((math.log(age) - mu) / sigma, random))


@compile_lazily(_nrt=False)
def weibull_after(power: float, scale: float, age: float, random: np.random.Generator) -> float:
    """H(t) = (t/scale)^(1/power)."""
    hazard, more = (age / scale) ** (1 / power), random.standard_exponential()
    if hazard < more:
        return max(float(scale * (hazard + more) ** power) - age, 0.0)
    return age * math.expm1(power * math.log1p(more / hazard))


@compile_lazily(_nrt=False)
def gamma_after(shape: float, age: float, random: np.random.Generator) -> float:
    """For the scale 1, where the density is a multiple of t^(shape − 1)·exp(−t)."""
    if shape < 1 and age < 1:
        return _young_gamma_after(shape, age, random)
    if age < shape - 1 + math.sqrt(shape):  # about one draw in six, or more, gets this far
        while True:
            life = random.standard_gamma(shape)
            if life > age:
                return life - age
    slope = max(shape - 1, 0.0) / age  # the log of the power of t lies below a line of this slope
    while True:
        further = random.standard_exponential() / (1 - slope)
        if not random.standard_exponential() < slope * further - (shape - 1) * math.log1p(further / age):
            return further


@compile_lazily(_nrt=False)
def _young_gamma_after(shape: float, age: float, random: np.random.Generator) -> float:
    """With a shape below 1, the density is bounded by t^(shape − 1) up to 1, and by exp(−t) from there on."""
    gap = -math.expm1(shape * math.log(age))  # 1 − age^shape
    share_below_one = gap / (gap + shape / math.e)
    while True:
        if random.random() < share_below_one:
            life = math.exp(math.log1p(-gap * random.random()) / shape)
            accepted = math.exp(-life)
        else:
            life = 1 + random.standard_exponential()
            accepted = life ** (shape - 1)
        if random.random() < accepted:
            return max(life - age, 0.0)


@compile_lazily(_nrt=False)
def lomax_after(shape: float, scale: float, age: float, random: np.random.Generator) -> float:
    """H(t) = shape·log(1 + t/scale)."""
    return (scale + age) * math.expm1(random.standard_exponential() / shape)


@compile_lazily(_nrt=False)
def gompertz_after(shape: float, scale: float, age: float, random: np.random.Generator) -> float:
    """H(t) = shape·(exp(t/scale) − 1)."""
    return scale * math.log1p(random.standard_exponential() / shape * math.exp(-age / scale))


@compile_lazily(_nrt=False)
def log_logistic_after(shape: float, scale: float, age: float, random: np.random.Generator) -> float:
    """H(t) = log(1 + odds), where the odds of a failure by the time t are (t/scale)^shape."""
    odds, more = (age / scale) ** shape, math.expm1(random.standard_exponential())
    if odds < 1:
        return max(float(scale * (odds + (1 + odds) * more) ** (1 / shape)) - age, 0.0)
    return age * math.expm1(math.log1p((1 + 1 / odds) * more) / shape)


@compile_lazily(_nrt=False)
def inverse_gaussian_after(shape: float, age: float, random: np.random.Generator) -> float:
    """For the mean 1. Z = √shape·(X − 1)/√X rises with X, and has the normal density times 2/(1 + X).

    This is the transformation of Michael, Schucany and Haas.
    """
    root = math.sqrt(shape)
    bound = root * (age - 1) / math.sqrt(age) if age > 0 else -math.inf
    while True:
        z = bound + normal_excess(bound, random) if bound > 0 else random.standard_normal()
        life = math.exp(2 * math.asinh(z / (2 * root)))
        if not z < bound and not random.random() * (1 + life) > 1 + age:
            return max(life - age, 0.0)
