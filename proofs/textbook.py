"""Families and transformations as they are usually defined, with no care for rounding."""

from typing import Any

import mpmath as mp
import sympy as sp

Real = Any

u, v, alpha, beta = sp.symbols("u v alpha beta", positive=True)


def tawn(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    """The asymmetric logistic copula, with these shares of -log u and -log v in its dependent part."""
    x, y = -sp.log(u), -sp.log(v)
    dependent = ((first * x) ** alpha + (second * y) ** alpha) ** (1 / alpha)
    return sp.exp(-(1 - first) * x - (1 - second) * y - dependent)


BB7_INNER = ((1 - (1 - u) ** alpha) ** -beta + (1 - (1 - v) ** alpha) ** -beta - 1) ** (-1 / beta)

CDFS: dict[str, sp.Expr] = {
    "clayton": (u**-alpha + v**-alpha - 1) ** (-1 / alpha),
    "gumbel": sp.exp(-(((-sp.log(u)) ** alpha + (-sp.log(v)) ** alpha) ** (1 / alpha))),
    "frank": -sp.log(1 + (sp.exp(-alpha * u) - 1) * (sp.exp(-alpha * v) - 1) / (sp.exp(-alpha) - 1)) / alpha,
    "joe": 1 - ((1 - u) ** alpha + (1 - v) ** alpha - (1 - u) ** alpha * (1 - v) ** alpha) ** (1 / alpha),
    "bb1": (1 + ((u**-alpha - 1) ** beta + (v**-alpha - 1) ** beta) ** (1 / beta)) ** (-1 / alpha),
    "bb7": 1 - (1 - BB7_INNER) ** (1 / alpha),
    "tawn-1": tawn(beta, sp.S.One),
    "tawn-2": tawn(sp.S.One, beta),
    "independence": u * v,
    "amh-by-defaults": u * v / (1 - alpha * (1 - u) * (1 - v)),
}

# G(u), with the class's index as alpha.
TRANSFORMATIONS: dict[str, sp.Expr] = {
    "box-cox": ((1 + u) ** alpha - 1) / alpha,
    "logarithmic": sp.log(1 + alpha * u) / alpha,
}


def rotated(cdf: sp.Expr, rotation: str) -> sp.Expr:
    """The CDF of (1 - U, V), (1 - U, 1 - V) or (U, 1 - V), by inclusion and exclusion."""
    return {
        "": cdf,
        "-90": v - cdf.subs(u, 1 - u),
        "-180": u + v - 1 + cdf.subs({u: 1 - u, v: 1 - v}, simultaneous=True),
        "-270": u - cdf.subs(v, 1 - v),
    }[rotation]


def t_density(t: Real, nu: Real) -> Real:
    half = mp.mpf(nu) / 2
    return (1 + t * t / nu) ** (-half - 0.5) / (mp.sqrt(nu) * mp.beta(half, 0.5))


def t_cdf(t: Real, nu: Real) -> Real:
    tail = mp.betainc(mp.mpf(nu) / 2, 0.5, 0, nu / (nu + t * t), regularized=True) / 2
    return tail if t < 0 else 1 - tail


def t_quantile(p: Real, nu: Real) -> Real:
    if p > 0.5:
        return -t_quantile(1 - p, nu)
    bracket = (mp.mpf(0), 10 - mp.log(p))
    return -mp.sinh(mp.findroot(lambda w: mp.log(t_cdf(-mp.sinh(w), nu) / p), bracket, solver="anderson"))


def t_conditional(x: Real, given: Real, rho: Real, nu: Real) -> Real:
    return t_cdf((x - rho * given) / mp.sqrt((1 - rho**2) * (nu + given**2) / (nu + 1)), nu + 1)


def t_joint(x: Real, y: Real, rho: Real, nu: int) -> Real:
    """The integral of a conditional over the smaller argument, in the variable w = asinh t."""
    x, y = sorted([x, y])

    def integrand(w: Real) -> Real:
        t = mp.sinh(w)
        return t_density(t, nu) * t_conditional(y, t, rho, nu) * mp.cosh(w)

    end = mp.asinh(x)
    centres = [end, 0] + ([mp.asinh(y / rho)] if rho else [])
    marks = {c + side * gap for c in centres for side in (-1, 1) for gap in (0, 0.1, 0.4, 1.5, 4, 10, 25, 70)}
    cuts = sorted(w for w in marks if min(end, 0) - 71 < w <= end)
    scale = max(map(integrand, cuts))
    value, error = mp.quad(lambda w: integrand(w) / scale, cuts, error=True, method="gauss-legendre")
    if error > 1e-15 * value:
        raise ArithmeticError(f"the integral at {x}, {y} did not converge")
    return value * scale
