"""Writes tables/textbook.csv: the formulas of tables/textbook.toml, evaluated with 120 digits."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mpmath as mp

Cdf = Callable[[Any, Any], Any]

TABLES = Path(__file__).parent / "tables"
POINTS = [(0.3, 0.6), (0.9, 0.8), (0.02, 0.01), (0.999, 0.998), (1e-6, 2e-6)]
# Two values for each link: one of weak or negative dependence, and one of strong.
VALUES = {
    "identity": (-3, 12),
    "log": (0.4, 4),
    "log-1": (1.3, 3),
    "logit": (0.4, 0.8),
    "tanh": (-0.6, 0.9),
}


def formula(text: str, parameters: dict[str, float]) -> Cdf:
    code = compile(text.replace("^", "**"), "cdf", "eval")
    names = {"exp": mp.exp, "log": mp.log, "sqrt": mp.sqrt}
    names |= {name: mp.mpf(value) for name, value in parameters.items()}
    return lambda u, v: eval(code, names, {"u": u, "v": v})


def kendall_tau(cdf: Cdf) -> Any:
    """1 - 4 times the integral of both conditionals, by the tanh-sinh rule on each side of the diagonal."""
    step, nudge = mp.mpf(1) / 8, mp.mpf(10) ** -45
    rule = []
    for k in range(-22, 23):
        x = 1 / (1 + mp.exp(-mp.pi * mp.sinh(k * step)))
        rule.append((x, step * mp.pi * mp.cosh(k * step) * x * (1 - x)))

    def product(u: Any, v: Any) -> Any:
        value = cdf(u, v)
        return (cdf(u + nudge, v) - value) * (cdf(u, v + nudge) - value) / nudge**2

    # Every family here is exchangeable, so the two sides are equal.
    return 1 - 8 * mp.fsum(a * b * u * product(u, u * t) for u, a in rule for t, b in rule)


def main() -> None:
    mp.mp.dps = 120
    lines = ["family,first,second,tau,u,v,log_cdf,log_u_given_v,log_density"]
    for family in tomllib.loads((TABLES / "textbook.toml").read_text())["family"]:
        for setting in range(2):
            parameters = {own["name"]: VALUES[own["link"]][setting] for own in family["parameters"]}
            cdf = formula(family["cdf"], parameters)
            first, second = [*parameters.values(), 0][:2]
            tau = mp.nstr(kendall_tau(cdf), 9)
            for u, v in POINTS:
                parts = [mp.diff(cdf, (u, v), orders) for orders in [(0, 0), (0, 1), (1, 1)]]
                logs = [mp.nstr(mp.log(part), 15) for part in parts]
                lines.append(",".join(map(str, [family["name"], first, second, tau, u, v, *logs])))
    (TABLES / "textbook.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
