"""Checks every recorded branch, read from standard input, against what it should equal.

A CDF must equal its definition. A conditional must equal the derivative of that CDF, and a density its mixed
derivative, both taken here by SymPy. See README.md for what each verdict means.
"""

import json
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import mpmath as mp
import sympy as sp

import functions
import textbook
from functions import alpha, beta, x, y
from normal_form import NormalForm

Real = Any

PROOF = "proof"
FIFTY_DIGITS = "numerical check (50 digits)"
APPROXIMATION = "numerical check (approximation)"
VALUES = "numerical check (values only)"

LINKS = {
    "identity": x,
    "log": sp.exp(x),
    "log-1": 1 + sp.exp(x),
    "tanh": sp.tanh(x),
    "logit": 1 / (1 + sp.exp(-x)),
}
FLEXIBLE = {f"family {name}" for name in ("bb1", "bb7", "tawn-1", "tawn-2")}
SUBJECTS = {"helper", "family", "rotation", "link", "transformation"}


class Wrong(Exception):
    """A branch that does not equal its reference."""


@dataclass(frozen=True)
class Branch:
    subject: str
    formula: str
    expression: str
    points: list[list[float]]


def log_cdf(kind: str, name: str) -> sp.Expr:
    if name == "gaussian":
        return functions.normal_log_bivariate_cdf(*map(functions.normal_quantile, (x, y)), alpha)
    if name == "student-4":
        return functions.student_log_bivariate_cdf(
            *(functions.student_quantile(p, 4) for p in (x, y)), alpha, 4
        )
    u, v = textbook.u, textbook.v
    cdf = textbook.rotated(functions.base(u, v), f"-{name}") if kind == "rotation" else textbook.CDFS[name]
    return sp.log(cdf.xreplace({u: sp.exp(x), v: sp.exp(y), textbook.alpha: alpha, textbook.beta: beta}))


@cache
def reference(subject: str, formula: str) -> sp.Expr:
    kind, *names = subject.split()
    if kind == "helper":
        return functions.NAMES[formula](x)
    if kind == "link":
        return LINKS[names[0]]
    if kind == "transformation":
        g = textbook.u
        if names != ["ph"]:
            g = sp.limit(textbook.TRANSFORMATIONS[names[0]], textbook.alpha, sp.Rational(names[1]))
        return {"g": g, "log_slope": sp.log(g.diff(textbook.u))}[formula].subs(textbook.u, x)
    # The variables are x = log u and y = log v, so d/du is exp(-x) d/dx.
    cdf = sp.exp(log_cdf(kind, names[0]))
    by_u, by_v = cdf.diff(x) / sp.exp(x), cdf.diff(y) / sp.exp(y)
    parts = {
        "log_u_given_v": by_v,
        "log_v_given_u": by_u,
        "log_above_u_given_v": 1 - by_v,
        "log_above_v_given_u": 1 - by_u,
        "log_above_u_given_below_v": 1 - cdf / sp.exp(y),
        "log_above_v_given_below_u": 1 - cdf / sp.exp(x),
        "log_density": by_v.diff(x) / sp.exp(x),
    }
    if formula == "log_cdf":
        return log_cdf(kind, names[0])
    # Merging exponentials cancels the joint probability of an elliptical family from its derivatives.
    return sp.log(sp.powsimp(parts[formula]) if names[0] in ("gaussian", "student-4") else parts[formula])


def evaluator(expression: sp.Expr, costly: bool) -> Callable[[list[float]], Real]:
    """Evaluates to 50 digits, with as many more in the working as cancellation needs."""
    function = functions.numeric(expression, [x, y, alpha, beta])

    def at(point: list[float]) -> Real:
        previous = mp.nan
        for digits in [70] if costly else [400, 600, 1200, 2400, 4800]:
            with mp.workdps(digits):
                try:
                    value = mp.mpmathify(function(*map(mp.mpf, [*point, 0, 0, 0][:4])))
                except ZeroDivisionError:
                    value = mp.nan
                if mp.im(value) == 0 and mp.isfinite(value) and (costly or gap(value, previous) < 1e-55):
                    return mp.re(value)
                previous = value
        raise Wrong(f"it has no real value at {point}")

    return at


def gap(found: Real, expected: Real) -> Real:
    return abs(found - expected) / max(1, abs(expected))


def is_beyond_sympy(branch: Branch) -> bool:
    """Whether the identity needs more than the rules of exp and log: radicals, or a quantile's symmetry.

    The nested powers of two parameters are too slow to factor.
    """
    return branch.subject in FLEXIBLE | {"family student-4"} or (
        branch.subject == "family gaussian" and "above" in branch.formula
    )


def closes(branch: Branch, difference: sp.Expr) -> bool:
    """Whether SymPy reduces the difference to zero, with signs read at an ordinary point of the domain."""
    if any(max(abs(number.p), number.q) > 10**12 for number in difference.atoms(sp.Rational)):
        return False  # A rounded constant is in no identity, and is slow to factor.
    first = branch.points[0]
    point = {x: first[0]} if len(first) == 2 else {x: -0.4, y: -1.1}
    if branch.subject == "family gaussian":
        # This makes the square root of 1 - alpha^2 rational, and covers -1 < alpha < 1 as r covers r > 0.
        r = sp.Symbol("r", positive=True)
        difference, point[r] = difference.subs(alpha, (1 - r**2) / (1 + r**2)), 0.6
    elif len(first) == 4:
        point[alpha] = 0.7 if branch.subject == "family amh-by-defaults" else 1.7 * mp.sign(first[2])
    try:
        return NormalForm(point).is_zero(difference)
    except ArithmeticError:
        return False


def check(branch: Branch) -> str:
    expected = reference(branch.subject, branch.formula)
    costly = any(word in f"{branch.subject} {branch.formula}" for word in ("gaussian", "student", "normal"))
    points = branch.points[:: -(-len(branch.points) // (4 if costly else 12))]
    truths = list(map(evaluator(expected, costly), (point[:-1] for point in points)))
    for point, truth in zip(points, truths, strict=True):
        if not gap(mp.mpf(point[-1]), truth) < 1e-9:
            raise Wrong(f"at {point[:-1]} it gives {point[-1]}, not {mp.nstr(truth, 17)}")
    if branch.expression.startswith("integrated_cdf("):
        return VALUES
    found = functions.parse(branch.expression)
    if costly and not found.free_symbols:
        return VALUES
    if found == expected or (not is_beyond_sympy(branch) and closes(branch, found - expected)):
        return PROOF
    values = map(evaluator(found, costly), (point[:-1] for point in points))
    worst = max(gap(value, truth) for value, truth in zip(values, truths, strict=True))
    if is_beyond_sympy(branch) and worst < 1e-50:
        return FIFTY_DIGITS
    if is_approximation(branch, found, expected) and worst < 2**-51:
        return APPROXIMATION
    raise Wrong(f"it is no identity, and is off by {mp.nstr(worst, 3)}")


def is_approximation(branch: Branch, found: sp.Expr, expected: sp.Expr) -> bool:
    """Whether a branch may be inexact: it is a Taylor polynomial, or is taken only at extreme arguments."""
    if branch.formula in ("exp_ratio", "ln_ratio"):
        return bool(found.is_polynomial(x) and sp.expand(found - expected.series(x, 0, 8).removeO()) == 0)
    return all(any(not 1e-11 < abs(value) < 18 for value in point[:-1]) for point in branch.points)


def main() -> int:
    mp.mp.dps = 70
    branches = [Branch(**json.loads(line)) for line in sys.stdin]
    missing = SUBJECTS - {branch.subject.split()[0] for branch in branches}
    if missing:
        sys.exit(f"nothing was recorded for: {', '.join(sorted(missing))}")
    verdicts: dict[tuple[str, str], Counter[str]] = {}
    for branch in branches:
        try:
            verdict = check(branch)
        except (Wrong, ArithmeticError) as fault:
            verdict = "WRONG"
            print(
                f"WRONG {branch.subject} {branch.formula}: {fault}\n  {branch.expression[:400]}", flush=True
            )
        verdicts.setdefault((branch.subject, branch.formula), Counter())[verdict] += 1
    total = sum(verdicts.values(), Counter[str]())
    for (subject, formula), counts in [*verdicts.items(), (("all", "branches"), total)]:
        print(
            f"{subject:32}{formula:28}" + ", ".join(f"{n} {verdict}" for verdict, n in sorted(counts.items()))
        )
    return 1 if total["WRONG"] else 0


if __name__ == "__main__":
    sys.exit(main())
