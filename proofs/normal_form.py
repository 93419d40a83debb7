"""Shows that an expression in exp and log is identically zero.

The expression is rewritten as a rational function of atoms: logarithms of irreducible polynomials,
exponentials of single terms, and special functions. Only log(ab) = log|a| + log|b|, exp(a + b) =
exp(a) exp(b) and exp(log a) = a are used. If the result cancels to zero, the identity holds near the point
at which the factors' signs were read, and so, being analytic, on all of its connected domain.
"""

from typing import Any

import mpmath as mp
import sympy as sp

from functions import NUMERIC


class NormalForm:
    def __init__(self, point: dict[sp.Symbol, float]) -> None:
        self.values: dict[sp.Symbol, Any] = {symbol: sp.Float(value, 30) for symbol, value in point.items()}
        self.atoms: dict[tuple[str, tuple[sp.Expr, ...]], sp.Symbol] = {}
        self.argument_of_log: dict[sp.Symbol, sp.Expr] = {}
        self.exponent_of: dict[sp.Symbol, sp.Expr] = {}
        self.known: dict[sp.Expr, sp.Expr] = {}

    def is_zero(self, expression: sp.Expr) -> bool:
        return bool(sp.cancel(self.of(expression)) == 0)

    def of(self, expression: sp.Expr) -> sp.Expr:
        if expression not in self.known:
            self.known[expression] = self.rewrite(expression)
        return self.known[expression]

    def rewrite(self, expression: sp.Expr) -> sp.Expr:
        if expression == sp.E:
            return self.exp(sp.S.One)
        if expression.is_Atom:
            return expression
        if isinstance(expression, sp.sinh | sp.cosh | sp.tanh):
            return self.of(expression.rewrite(sp.exp))
        arguments = [self.of(argument) for argument in expression.args]
        if isinstance(expression, sp.exp):
            return self.exp(arguments[0])
        if isinstance(expression, sp.log):
            return self.log(arguments[0])
        if expression.is_Pow and not arguments[1].is_Integer:
            return self.exp(arguments[1] * self.log(arguments[0]))
        if expression.is_Function:
            return self.atom(type(expression).__name__, *map(sp.cancel, arguments))
        return expression.func(*arguments)

    def value(self, expression: sp.Expr) -> Any:
        return sp.N(expression.xreplace(self.values), 30)

    def atom(self, name: str, *arguments: sp.Expr) -> sp.Symbol:
        if (name, arguments) not in self.atoms:
            symbol = sp.Symbol(f"{name}_{len(self.atoms)}", positive=name == "exp" or None)
            with mp.workdps(30):
                value = (NUMERIC.get(name) or getattr(mp, name))(*(mp.mpf(self.value(a)) for a in arguments))
            self.atoms[name, arguments], self.values[symbol] = symbol, sp.Float(value, 30)
        return self.atoms[name, arguments]

    def log(self, argument: sp.Expr) -> sp.Expr:
        if not self.value(argument) > 0:
            raise ArithmeticError("the logarithm of a negative number")
        total = sp.S.Zero
        for factor in sp.Mul.make_args(sp.factor(argument)):
            base, power = factor.as_base_exp()
            if base.is_Rational:
                primes = sp.factorrat(abs(base)).items()
                total += power * sum(k * self.irreducible_log(sp.Integer(prime)) for prime, k in primes)
            elif base in self.exponent_of:
                total += power * self.exponent_of[base]
            else:
                total += power * self.irreducible_log(sp.expand(base if self.value(base) > 0 else -base))
        return total

    def irreducible_log(self, factor: sp.Expr) -> sp.Symbol:
        symbol = self.atom("log", factor)
        self.argument_of_log[symbol] = factor
        return symbol

    def exp(self, argument: sp.Expr) -> sp.Expr:
        product = sp.S.One
        for term in sp.Add.make_args(sp.expand(sp.cancel(argument))):
            coefficient, rest = term.as_coeff_Mul()
            if rest in self.argument_of_log:
                product *= self.argument_of_log[rest] ** coefficient
            else:
                symbol = self.atom("exp", rest)
                self.exponent_of[symbol] = rest
                product *= symbol**coefficient
        return product
