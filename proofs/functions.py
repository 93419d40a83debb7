"""The meaning of each name in a recorded expression."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import mpmath as mp
import sympy as sp

import textbook

Real = Any

x, y, alpha, beta = sp.symbols("x y alpha beta", real=True)

# How to evaluate each function that SymPy knows only by its derivatives.
NUMERIC: dict[str, Callable[..., Real]] = {}


def special(name: str, value: Callable[..., Real], *slopes: Callable[..., sp.Expr]) -> Any:
    """A function defined by its value and its partial derivatives."""
    NUMERIC[name] = value
    return type(name, (sp.Function,), {"fdiff": lambda self, argindex=1: slopes[argindex - 1](*self.args)})


def normal_log_density(z: sp.Expr) -> sp.Expr:
    return -(z**2) / 2 - sp.log(2 * sp.pi) / 2


def normal_root(log_p: Real) -> Real:
    if log_p > -mp.log(2):
        return -normal_root(mp.log(-mp.expm1(log_p)))
    return mp.findroot(lambda z: mp.log(mp.ncdf(z)) - log_p, -mp.sqrt(-2 * log_p), solver="newton")


def normal_joint(a: Real, b: Real, rho: Real) -> Real:
    # An integral costs too much at 50 digits, and it cancels from every derivative.
    with mp.workdps(25):
        cuts = [b - gap for gap in (40, 8, 3, 1, 0)]
        return mp.log(mp.quad(lambda s: mp.npdf(s) * mp.ncdf((a - rho * s) / mp.sqrt(1 - rho**2)), cuts))


def normal_joint_slope(a: sp.Expr, b: sp.Expr, rho: sp.Expr) -> sp.Expr:
    """The log of the derivative in b of the integral above."""
    return normal_log_density(b) + normal_log_cdf((a - rho * b) / sp.sqrt(1 - rho**2))


normal_log_cdf: Any = special(
    "normal_log_cdf",
    lambda z: mp.log(mp.ncdf(z)),
    lambda z: sp.exp(normal_log_density(z) - normal_log_cdf(z)),
)
normal_quantile: Any = special(
    "normal_quantile", normal_root, lambda p: sp.exp(p - normal_log_density(normal_quantile(p)))
)
normal_log_bivariate_cdf: Any = special(
    "normal_log_bivariate_cdf",
    normal_joint,
    lambda a, b, rho: sp.exp(normal_joint_slope(b, a, rho) - normal_log_bivariate_cdf(a, b, rho)),
    lambda a, b, rho: sp.exp(normal_joint_slope(a, b, rho) - normal_log_bivariate_cdf(a, b, rho)),
)


# The crate writes a Student variable as t = sqrt(nu) sinh(z).
def student_log_constant(nu: sp.Expr) -> sp.Expr:
    return sp.log(sp.gamma((nu + 1) / 2) / (sp.gamma(nu / 2) * sp.sqrt(sp.pi)))


def student_log_density(z: sp.Expr, nu: sp.Expr) -> sp.Expr:
    return student_log_constant(nu) - nu * sp.log(sp.cosh(z))


def student_joint(a: Real, b: Real, rho: Real, nu: int) -> Real:
    with mp.workdps(20):
        return mp.log(textbook.t_joint(mp.sqrt(nu) * mp.sinh(a), mp.sqrt(nu) * mp.sinh(b), rho, nu))


def student_joint_slope(a: sp.Expr, b: sp.Expr, rho: sp.Expr, nu: sp.Expr) -> sp.Expr:
    t, given = sp.sqrt(nu) * sp.sinh(a), sp.sqrt(nu) * sp.sinh(b)
    residual = (t - rho * given) / sp.sqrt((1 - rho**2) * (nu + given**2) / (nu + 1))
    return student_log_density(b, nu) + student_log_cdf(sp.asinh(residual / sp.sqrt(nu + 1)), nu + 1)


student_log_cdf: Any = special(
    "student_log_cdf",
    lambda z, nu: mp.log(textbook.t_cdf(mp.sqrt(nu) * mp.sinh(z), nu)),
    lambda z, nu: sp.exp(student_log_density(z, nu) - student_log_cdf(z, nu)),
)
student_quantile: Any = special(
    "student_quantile",
    lambda p, nu: mp.asinh(textbook.t_quantile(mp.exp(p), nu) / mp.sqrt(nu)),
    lambda p, nu: sp.exp(p - student_log_density(student_quantile(p, nu), nu)),
)
student_log_bivariate_cdf: Any = special(
    "student_log_bivariate_cdf",
    student_joint,
    lambda a, b, r, nu: sp.exp(student_joint_slope(b, a, r, nu) - student_log_bivariate_cdf(a, b, r, nu)),
    lambda a, b, r, nu: sp.exp(student_joint_slope(a, b, r, nu) - student_log_bivariate_cdf(a, b, r, nu)),
)


def clayton(*variables: sp.Symbol) -> Callable[..., Real]:
    cdf = textbook.CDFS["clayton"].subs(textbook.alpha, 2)
    function: Callable[..., Real] = sp.lambdify(
        (textbook.u, textbook.v), cdf.diff(*variables) if variables else cdf, "mpmath"
    )
    return function


# Any copula and its derivatives. The values are those of the family that the recorder rotates.
base_uv = special("base_uv", clayton(textbook.u, textbook.v))
base_u = special("base_u", clayton(textbook.u), sp.Function("base_uu"), base_uv)
base_v = special("base_v", clayton(textbook.v), base_uv, sp.Function("base_vv"))
base = special("base", clayton(), base_u, base_v)

IRRATIONAL = [sp.log(2), sp.log(2 * sp.pi) / 2, *(student_log_constant(sp.Integer(nu)) for nu in (4, 5))]


def constant(text: str) -> sp.Expr:
    """The number that a double stands for: a simple fraction, a known constant, or else itself."""
    value = float(text)
    simple = Fraction(value).limit_denominator(200_000)
    if float(simple) == value:
        return sp.Rational(simple)
    known = (number for number in IRRATIONAL if abs(float(number) - value) < 1e-15)
    return next(known, sp.Rational(value))


NAMES: dict[str, Any] = {
    "x": x,
    "y": y,
    "alpha": alpha,
    "beta": beta,
    "constant": constant,
    "exp": sp.exp,
    "ln": sp.log,
    "sqrt": sp.sqrt,
    "sinh": sp.sinh,
    "asinh": sp.asinh,
    "power": sp.Pow,
    "recip": lambda z: 1 / z,
    "ln_1p": lambda z: sp.log(1 + z),
    "exp_m1": lambda z: sp.exp(z) - 1,
    "ln_1p_exp": lambda z: sp.log(1 + sp.exp(z)),
    "ln_1m_exp": lambda z: sp.log(1 - sp.exp(z)),
    "exp_ratio": lambda z: (sp.exp(z) - 1) / z,
    "ln_ratio": lambda z: sp.log(1 + z) / z,
    "ln_cosh": lambda z: sp.log(sp.cosh(z)),
    "normal_log_cdf": normal_log_cdf,
    "normal_quantile": normal_quantile,
    "normal_log_bivariate_cdf": normal_log_bivariate_cdf,
    "student_log_cdf": lambda z, nu=4: student_log_cdf(z, nu),
    "student_quantile": lambda z, nu=4: student_quantile(z, nu),
    "student_log_bivariate_cdf": student_log_bivariate_cdf,
    "log_cdf": lambda a, b: sp.log(base(sp.exp(a), sp.exp(b))),
    "log_u_given_v": lambda a, b: sp.log(base_v(sp.exp(a), sp.exp(b))),
    "log_v_given_u": lambda a, b: sp.log(base_u(sp.exp(a), sp.exp(b))),
    "log_above_u_given_below_v": lambda a, b: sp.log(1 - base(sp.exp(a), sp.exp(b)) / sp.exp(b)),
    "log_above_v_given_below_u": lambda a, b: sp.log(1 - base(sp.exp(a), sp.exp(b)) / sp.exp(a)),
    "log_above_u_given_v": lambda a, b: sp.log(1 - base_v(sp.exp(a), sp.exp(b))),
    "log_above_v_given_u": lambda a, b: sp.log(1 - base_u(sp.exp(a), sp.exp(b))),
    "log_density": lambda a, b: sp.log(base_uv(sp.exp(a), sp.exp(b))),
}


def parse(expression: str) -> sp.Expr:
    return sp.sympify(expression, locals=NAMES)


def numeric(expression: sp.Expr, symbols: list[sp.Symbol]) -> Callable[..., Real]:
    function: Callable[..., Real] = sp.lambdify(symbols, expression, [NUMERIC, "mpmath"], cse=True)
    return function
