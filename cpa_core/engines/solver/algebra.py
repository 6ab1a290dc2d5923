"""Arithmetic that is recorded and not carried out, with derivatives and sparse elimination."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cpa_core.model.chemistry.expressions import OPERATORS
from cpa_core.support.errors import InputError
from cpa_core.support.limits import MAX_SOLVER_OPERATIONS

_HIGHEST_PRODUCT = 8


def _binary(operator: str, is_swapped: bool = False) -> Callable[["Term", Any], "Term"]:
    def method(self: "Term", other: Any) -> "Term":
        return self.algebra.apply(operator, *((other, self) if is_swapped else (self, other)))

    return method


@dataclass(frozen=True, eq=False, repr=False)
class Term:
    """A "number", an "input" or an operator on earlier terms. Equal terms are one object."""

    algebra: "Algebra"
    position: int
    operator: str
    arguments: tuple["Term", ...]
    value: Any
    """A number's value, or an input's name."""
    inputs: frozenset["Term"]
    """Those that its arguments depend on."""

    __add__, __radd__ = _binary("+"), _binary("+", True)
    __sub__, __rsub__ = _binary("-"), _binary("-", True)
    __mul__, __rmul__ = _binary("*"), _binary("*", True)
    __truediv__, __rtruediv__ = _binary("/"), _binary("/", True)
    __pow__ = _binary("^")

    def __neg__(self) -> "Term":
        return self.algebra.apply("negate", self)

    def __abs__(self) -> "Term":
        return self.algebra.apply("abs", self)

    def if_positive(self, then: Any, otherwise: Any) -> "Term":
        """Choose by whether this term is above 0, which not-a-number is not."""
        return self.algebra.apply("if_positive", self, then, otherwise)

    def at_least(self, other: Any) -> "Term":
        """Return the larger of the two. It is not a number if this term is not."""
        return self.algebra.apply("max", self, other)

    def at_most(self, other: Any) -> "Term":
        """Return the smaller of the two."""
        return self.algebra.apply("min", self, other)

    def is_number(self, value: float) -> bool:
        """Return whether it is known to be this number."""
        return self.operator == "number" and self.value == value

    def reads(self, inputs: Iterable["Term"]) -> bool:
        """Return whether it depends on any of these inputs."""
        return any(each is self or each in self.inputs for each in inputs)

    def if_finite(self, then: Any, otherwise: Any) -> "Term":
        """Choose by whether this term is finite."""
        return (1e300 - abs(self)).if_positive(then, otherwise)


class Algebra:
    """The terms of one function."""

    def __init__(self) -> None:
        self._terms: dict[tuple, Term] = {}

    def _term(self, operator: str, arguments: tuple[Term, ...] = (), value: Any = None) -> Term:
        if (key := (operator, arguments, value)) not in self._terms:
            if len(self._terms) >= MAX_SOLVER_OPERATIONS:
                raise InputError(
                    "chemistry",
                    f"solving these equations takes more than the limit of "
                    f"{MAX_SOLVER_OPERATIONS:,} operations a step. Couple fewer species.",
                )
            read = [{each} if each.operator == "input" else each.inputs for each in arguments]
            inputs = frozenset[Term]().union(*read)
            self._terms[key] = Term(self, len(self._terms), operator, arguments, value, inputs)
        return self._terms[key]

    def input(self, *name: Any) -> Term:
        """Return a value that is given at run time."""
        return self._term("input", (), name)

    def term(self, value: Any) -> Term:
        """Return a number as a term, and a term as it is."""
        return value if isinstance(value, Term) else self._term("number", (), float(value))

    def apply(self, operator: str, *given: Any) -> Term:
        """Return an operator on terms or numbers, worked out as far as it can be now."""
        arguments = tuple(map(self.term, given))
        if all(each.operator == "number" for each in arguments):
            with np.errstate(all="ignore"):
                return self.term(OPERATORS[operator].compute(*(each.value for each in arguments)))
        return self._simplified(operator, arguments) or self._term(operator, arguments)

    def _simplified(self, operator: str, arguments: tuple[Term, ...]) -> Term | None:
        a, b = arguments[0], arguments[-1]
        match operator:
            case "+" if a.is_number(0):
                return b
            case "+" | "-" if b.is_number(0):
                return a
            case "-" if a.is_number(0):
                return -b
            case "*" if a.is_number(1) or b.is_number(0):
                return b
            case "*" | "/" if a.is_number(0) or b.is_number(1):
                return a
            case "/" if b.operator == "number" and b.value:
                return a * (1 / b.value)
            case "^" if b.operator == "number" and b.value in range(_HIGHEST_PRODUCT + 1):
                return math.prod([a] * int(b.value), start=self.term(1))
            case "^" if b.operator == "number" and -b.value in range(_HIGHEST_PRODUCT + 1):
                return 1 / a**-b.value
            case "if_positive" if a.operator == "number" or b is arguments[1]:
                return arguments[1] if b is arguments[1] or a.value > 0 else b
            case "defined" if a.operator == "defined":
                return a
        return None


def in_order(terms: Iterable[Term], known: Callable[[Term], bool] = lambda _: False) -> list[Term]:
    """Return these terms and all that they need, arguments first, but for those that are known."""
    found: set[Term] = set()
    waiting = list(terms)
    while waiting:
        if (term := waiting.pop()) not in found and not known(term):
            found.add(term)
            waiting += term.arguments
    return sorted(found, key=lambda term: term.position)


def substituted(terms: Sequence[Term], values: Mapping[Term, Any]) -> list[Term]:
    """Return the terms with other values for some inputs."""
    new = {each: each.algebra.term(value) for each, value in values.items()}
    for term in in_order(terms, lambda each: each.inputs.isdisjoint(values)):
        new[term] = term.algebra.apply(term.operator, *(new.get(a, a) for a in term.arguments))
    return [new.get(term, term) for term in terms]


def derivatives(terms: Sequence[Term], by: Term) -> list[Term]:
    """Return the derivative of each term by an input."""
    zero, slopes = by.algebra.term(0), {by: by.algebra.term(1)}
    for term in in_order(terms, lambda each: by not in each.inputs):
        slopes[term] = _slope(term, [slopes.get(each, zero) for each in term.arguments])
    return [slopes.get(term, zero) for term in terms]


def _slope(term: Term, slopes: list[Term]) -> Term:
    a, b, da, db = term.arguments[0], term.arguments[-1], slopes[0], slopes[-1]
    apply = term.algebra.apply
    rules: dict[str, Callable[[], Any]] = {
        "+": lambda: da + db,
        "-": lambda: da - db,
        "*": lambda: da * b + a * db,
        "/": lambda: (da - term * db) * (1 / b),
        "^": lambda: term * (da * b / a + db * apply("log", a)),
        "negate": lambda: -da,
        "exp": lambda: term * da,
        "log": lambda: da / a,
        "log10": lambda: da / (a * math.log(10)),
        "sqrt": lambda: da / (2 * term),
        "abs": lambda: (-a).if_positive(-da, da),
        "step": lambda: 0,
        "min": lambda: (a - b).if_positive(db, da),
        "max": lambda: (b - a).if_positive(db, da),
        "sin": lambda: apply("cos", a) * da,
        "cos": lambda: -apply("sin", a) * da,
        "atan": lambda: da / (1 + a * a),
        "if_positive": lambda: a.if_positive(slopes[1], db),
        "defined": lambda: da,
    }
    return term.algebra.term(rules[term.operator]())


def factorised(rows: Sequence[Sequence[Term]]) -> Callable[[Sequence[Term]], list[Term]]:
    """Return what solves a square system, by Gauss's elimination along its diagonal.

    The pivots are taken in the order that fills in the fewest zeros (Markowitz's rule).
    """
    matrix = [
        {j: each for j, each in enumerate(row) if i == j or not each.is_number(0)}
        for i, row in enumerate(rows)
    ]
    left, steps = set(range(len(rows))), []
    while left:
        below = {j: [i for i in sorted(left - {j}) if j in matrix[i]] for j in left}
        pivot = min(sorted(left), key=lambda j: len(below[j]) * (len(matrix[j]) - 1))
        left.remove(pivot)
        inverse = 1 / matrix[pivot].pop(pivot)
        factors = {i: matrix[i].pop(pivot) * inverse for i in below[pivot]}
        for i, factor in factors.items():
            for j, each in matrix[pivot].items():
                matrix[i][j] = matrix[i].get(j, 0) - factor * each
        steps.append((pivot, inverse, factors))

    def solve(right: Sequence[Term]) -> list[Term]:
        found = list(right)
        for pivot, _, factors in steps:
            for i, factor in factors.items():
                found[i] = found[i] - factor * found[pivot]
        for pivot, inverse, _ in reversed(steps):
            for j, each in matrix[pivot].items():
                found[pivot] = found[pivot] - each * found[j]
            found[pivot] = found[pivot] * inverse
        return found

    return solve
