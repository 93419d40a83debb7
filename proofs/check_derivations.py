"""Checks the algebra of the Markdown derivations here. These do not read the crate's code."""

import itertools
import sys
from collections.abc import Callable

import sympy as sp

from normal_form import NormalForm

Copula = Callable[[sp.Expr, sp.Expr], sp.Expr]

p, q = sp.symbols("p q", positive=True)


def derivative(copula: Copula, observed: tuple[int, int], first: sp.Expr, second: sp.Expr) -> sp.Expr:
    """The copula differentiated once in each observed argument."""
    return copula(p, q).diff(p, observed[0]).diff(q, observed[1]).xreplace({p: first, q: second})


def clayton_vine() -> bool:
    """clayton-vine.md, for every alpha."""
    u1, u2, u3, alpha = sp.symbols("u1 u2 u3 alpha", positive=True)

    def clayton(parameter: sp.Expr) -> Copula:
        return lambda a, b: (a**-parameter + b**-parameter - 1) ** (-1 / parameter)

    joint = (u1**-alpha + u2**-alpha + u3**-alpha - 2) ** (-1 / alpha)
    first, second = clayton(alpha), clayton(alpha / (1 + alpha))
    given = [derivative(first, (0, 1), u, u3) for u in (u1, u2)]
    density = derivative(first, (1, 1), u1, u3) * derivative(first, (1, 1), u2, u3)
    ratios = [
        second(*given) / joint.diff(u3),
        density * derivative(second, (1, 1), *given) / joint.diff(u1, u2, u3),
    ]
    form = NormalForm({u1: 0.3, u2: 0.5, u3: 0.6, alpha: 1.7})
    return all(form.is_zero(sp.log(ratio)) for ratio in ratios)


def conditioned_pair() -> bool:
    """conditioned-pair.md, for all eight censoring patterns of a vine of polynomial (FGM) copulas."""
    a, b, d, *parameters = sp.symbols("a b d k1 k2 k3")
    left, right, top = (lambda s, t, k=k: s * t * (1 + k * (1 - s) * (1 - t)) for k in parameters)
    given = [derivative(left, (0, 1), a, d), derivative(right, (0, 1), b, d)]
    f_a, f_b = derivative(left, (1, 1), a, d), derivative(right, (1, 1), b, d)

    def integrated(expression: sp.Expr, variables: list[sp.Symbol]) -> sp.Poly:
        polynomial = sp.Poly(expression, a, b, d, *parameters)
        for variable in variables:
            polynomial = polynomial.integrate(variable)
        return polynomial

    for seen in itertools.product((0, 1), repeat=3):
        censored = [variable for variable, flag in zip((a, b, d), seen, strict=True) if not flag]
        full = integrated(f_a * f_b * derivative(top, (1, 1), *given), censored)
        reduced = f_a ** seen[0] * f_b ** seen[1] * derivative(top, (seen[0], seen[1]), *given)
        if not (full - integrated(reduced, [] if seen[2] else [d])).is_zero:
            return False
    return True


def bordered_information() -> bool:
    """bordered-information.md, for four jumps, six subjects and any contributions phi."""
    levels = [0, 0, 1, 2, 3, 3]
    cumulative, events = sp.symbols("Lambda0:4", positive=True), sp.symbols("d0:4")
    beta, gamma = sp.symbols("beta gamma")
    jumps = [cumulative[0], *(b - a for a, b in itertools.pairwise(cumulative))]
    objective = sum(d * sp.log(jump) for d, jump in zip(events, jumps, strict=True))
    claimed = sp.zeros(6, 6)
    for k, jump in enumerate(jumps):
        claimed[k, k] += events[k] / jump**2
        if k:
            claimed[k - 1, k - 1] += events[k] / jump**2
            claimed[k - 1, k] -= events[k] / jump**2
    point: dict[sp.Symbol, sp.Expr] = {}
    for i, k in enumerate(levels):
        z, w, s0, e0, f_s, f_e, f_ss, f_se, f_ee = sp.symbols(f"z{i} w{i} s{i} e{i} f{i}_(0:5)")
        s, eta = sp.log(cumulative[k]) + beta * z, gamma * w
        point |= {s0: s, e0: eta}
        # Second derivatives at a point see only the Taylor polynomial of phi about that point.
        ds, de = s - s0, eta - e0
        objective += f_s * ds + f_e * de + f_ss * ds**2 / 2 + f_se * ds * de + f_ee * de**2 / 2
        claimed[k, k] -= (f_ss - f_s) / cumulative[k] ** 2
        claimed[k, 4] -= f_ss * z / cumulative[k]
        claimed[k, 5] -= f_se * w / cumulative[k]
        claimed[4, 4] -= f_ss * z * z
        claimed[4, 5] -= f_se * z * w
        claimed[5, 5] -= f_ee * w * w
    residual = sp.hessian(objective, [*cumulative, beta, gamma]).xreplace(point) + claimed
    return all(sp.cancel(residual[i, j]) == 0 for i in range(6) for j in range(i, 6))


def schur_solve() -> bool:
    """The solve of bordered-information.md, in blocks of any size."""
    t_inverse, s_inverse, b, bt, r, g = sp.symbols("T_inverse S_inverse B Bt r g", commutative=False)
    t = t_inverse**-1
    d = s_inverse**-1 + bt * t_inverse * b
    border = s_inverse * (g - bt * t_inverse * r)
    chain = t_inverse * (r - b * border)
    return all(sp.expand(row) == 0 for row in (t * chain + b * border - r, bt * chain + d * border - g))


def adjoint_sandwich() -> bool:
    """adjoint-sandwich.md, for four stages that each use all earlier ones, in blocks of any size."""
    stages = range(4)
    inverse, score, rows = (sp.symbols(f"{name}0:4", commutative=False) for name in ("I_inverse", "psi", "q"))
    cross = [[sp.Symbol(f"C{s}{r}", commutative=False) for r in range(s)] for s in stages]
    influence: list[sp.Expr] = []
    for s in stages:
        influence.append(inverse[s] * (score[s] + sum(cross[s][r] * influence[r] for r in range(s))))
    forwards = sum(rows[s] * influence[s] for s in stages)
    pending, backwards = list(rows), sp.S.Zero
    for s in reversed(stages):
        solved = pending[s] * inverse[s]
        backwards += solved * score[s]
        for r in range(s):
            pending[r] += solved * cross[s][r]
    return bool(sp.expand(forwards - backwards) == 0)


def main() -> int:
    checks = [clayton_vine, conditioned_pair, bordered_information, schur_solve, adjoint_sandwich]
    results = [check() for check in checks]
    for check, holds in zip(checks, results, strict=True):
        print(f"{'holds' if holds else 'WRONG'}  {check.__doc__}")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
