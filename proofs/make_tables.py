"""Writes the reference tables in tables/, which the Rust tests read. It takes a few minutes.

Every value comes from a textbook definition, and shares no formula with the crate. Run it with the
packages of requirements.txt and pyvinecopulib 1.0.1.
"""

import csv
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import mpmath as mp
import sympy as sp

import textbook
from textbook import alpha, beta, u, v

Real = Any
Row = Sequence[object]

TABLES = Path(__file__).parent / "tables"
COLUMNS = "family parameter log_u log_v log_cdf log_u_given_v log_v_given_u log_density".split()
LOGS = [-1e-10, -0.001, -0.7, -6.16, -25.0, -500.0]


def settled_logs(values: Callable[[], list[Real]]) -> list[float]:
    """The logarithms of positive values, at a precision past which they no longer change."""
    previous: list[float] = []
    for digits in (300 * 2**k for k in range(8)):
        with mp.workdps(digits):
            try:
                found = values()
            except ZeroDivisionError:
                continue
            logs = [float(mp.log(x)) for x in found if mp.im(x) == 0 and x > 0]
        if len(logs) == len(found) and logs == previous:
            return logs
        previous = logs
    raise ArithmeticError("no precision was enough")


def closed_form_rows(name: str, rotation: str, parameters: list[float], further: float = 0) -> Iterator[Row]:
    cdf = textbook.rotated(textbook.CDFS[name], rotation)
    formulas = [cdf, cdf.diff(v), cdf.diff(u), cdf.diff(u, v)]
    parts = sp.lambdify((u, v, alpha, beta), formulas, "mpmath", cse=True)
    for a, x, y in itertools.product(parameters, LOGS, LOGS):
        logs = settled_logs(lambda: parts(mp.exp(x), mp.exp(y), mp.mpf(a), mp.mpf(further)))  # noqa: B023
        yield [name + rotation + (f" {further}" if further else ""), a, x, y, *logs]


def student_rows(nu: int, parameters: list[float]) -> Iterator[Row]:
    with mp.workdps(40):
        quantile = {log_p: textbook.t_quantile(mp.exp(log_p), nu) for log_p in LOGS}
    for a, (log_u, log_v) in itertools.product(parameters, itertools.combinations_with_replacement(LOGS, 2)):
        x, y, rho = quantile[log_u], quantile[log_v], mp.mpf(a)
        with mp.workdps(20):
            cdf = textbook.t_joint(x, y, rho, nu)
        with mp.workdps(40):
            form = (x * x - 2 * rho * x * y + y * y) / (1 - rho**2)
            joint = (1 + form / nu) ** (-mp.mpf(nu + 2) / 2) / (2 * mp.pi * mp.sqrt(1 - rho**2))
            density = joint / (textbook.t_density(x, nu) * textbook.t_density(y, nu))
            given = [textbook.t_conditional(x, y, rho, nu), textbook.t_conditional(y, x, rho, nu)]
            yield [f"student-{nu}", a, log_u, log_v, *(float(mp.log(p)) for p in [cdf, *given, density])]


def copula_rows() -> Iterator[Row]:
    yield from closed_form_rows("joe", "", [1.000000001, 1.5, 8.0, 200.0])
    for rotation in ("-90", "-180", "-270"):
        yield from closed_form_rows("clayton", rotation, [1e-6, 0.5, 12.0])
        yield from closed_form_rows("gumbel", rotation, [1.000001, 1.5, 12.0])
        yield from closed_form_rows("joe", rotation, [1.000001, 1.5, 12.0])
    for nu in (1, 4, 25):
        yield from student_rows(nu, [-0.9, 0.0, 0.5, 0.99])


def flexible_rows() -> Iterator[Row]:
    """Weak, ordinary and strong dependence, and each rotation at the ordinary."""
    tawn = [(1.000001, 0.5), (2.5, 0.6), (12.0, 0.999999), (12.0, 0.01)]
    for name, settings in {
        "bb1": [(1e-6, 1.000001), (0.8, 1.5), (6.0, 5.0), (1e-6, 12.0)],
        "bb7": [(1.000001, 1e-6), (1.8, 1.2), (12.0, 6.0), (12.0, 1e-6)],
        "tawn-1": tawn,
        "tawn-2": tawn,
    }.items():
        rotations = [(rotation, settings[1]) for rotation in ("-90", "-180", "-270")]
        for rotation, (first, further) in [("", setting) for setting in settings] + rotations:
            yield from closed_form_rows(name, rotation, [first], further)


def transformation_rows() -> Iterator[Row]:
    indices = [0.0, 1e-9, 0.5, 1.0, 3.0]
    for (name, g), index in itertools.product(textbook.TRANSFORMATIONS.items(), indices):
        chosen = g.subs(alpha, sp.Rational(index)) if index else sp.limit(g, alpha, 0)
        for point in (1e-200, 1e-10, 0.001, 0.3, 2.0, 500.0, 1e10, 1e80):
            with mp.workdps(300):
                value, slope = (sp.lambdify(u, f, "mpmath")(mp.mpf(point)) for f in (chosen, chosen.diff(u)))
                yield [name, index, point, float(value), float(mp.log(slope))]


def vinecopulib_rows(models: Iterable[tuple[str, float, str, int, list[float]]]) -> Iterator[Row]:
    """Central points and moderate dependence, where its plain probabilities keep their digits.

    A model is our name and first parameter, then its family, rotation and parameters.
    """
    import numpy as np
    import pyvinecopulib as pv

    for name, first, kind, rotation, parameters in models:
        family = getattr(pv.BicopFamily, kind)
        copula = pv.Bicop(family=family, rotation=rotation, parameters=np.array([parameters], float).T)
        for point in itertools.product((0.1, 0.45, 0.8), (0.2, 0.6, 0.9)):
            values = [f(np.array([point]))[0] for f in (copula.cdf, copula.hfunc2, copula.hfunc1, copula.pdf)]
            yield [name, first, *map(math.log, [*point, *values]), copula.tau]


def vinecopulib_models() -> Iterator[tuple[str, float, str, int, list[float]]]:
    yield from (("joe", a, "joe", 0, [a]) for a in (1.5, 4.0))
    yield from ((f"student-{n}", a, "student", 0, [a, n]) for n in (3, 4, 9) for a in (-0.6, 0.8))
    for name, rotation in itertools.product(("clayton", "gumbel", "joe"), (90, 180, 270)):
        yield f"{name}-{rotation}", 2.5, name, rotation, [2.5]


def vinecopulib_flexible_models() -> Iterator[tuple[str, float, str, int, list[float]]]:
    """For 90 and 270 degrees it also swaps the arguments, which turns one Tawn family into the other."""
    for rotation in (0, 90, 180, 270):
        suffix = f"-{rotation}" if rotation else ""
        yield f"bb1{suffix} 1.5", 0.8, "bb1", rotation, [0.8, 1.5]
        yield f"bb7{suffix} 1.2", 1.8, "bb7", rotation, [1.8, 1.2]
        shares = [[0.6, 1], [1, 0.6]][:: -1 if rotation in (90, 270) else 1]
        yield from ((f"tawn-{k + 1}{suffix} 0.6", 2.5, "tawn", rotation, [*shares[k], 2.5]) for k in (0, 1))


def write(name: str, columns: list[str], rows: Iterable[Row]) -> None:
    with (TABLES / name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([columns, *rows])


if __name__ == "__main__":
    write("transformations.csv", ["class", "index", "x", "g", "log_slope"], transformation_rows())
    write("vinecopulib.csv", [*COLUMNS, "tau"], vinecopulib_rows(vinecopulib_models()))
    write("vinecopulib-flexible.csv", [*COLUMNS, "tau"], vinecopulib_rows(vinecopulib_flexible_models()))
    write("flexible.csv", COLUMNS, flexible_rows())
    write("copulas.csv", COLUMNS, copula_rows())
