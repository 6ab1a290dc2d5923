"""Rate equations as text, turned into a checked list of arithmetic operations.

The text is parsed and never run. Only the operations listed here come out of it, and neither
its names nor its numbers reach the compiled kernel's source.
"""

import ast
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cpa_core.support.errors import InputError, quoted, suggestion
from cpa_core.support.limits import MAX_EXPRESSION_LENGTH, MAX_OPERATIONS, MAX_SPECIES
from cpa_core.support.units import Dimension, dimension_text

PLAIN: Dimension = (0.0, 0.0, 0.0)


class Operator(NamedTuple):
    """How an operation is computed on arrays, and how it is written in an automaton's kernel."""

    compute: Callable[..., Any]
    code: str = ""


OPERATORS = {
    "+": Operator(np.add, "{} + {}"),
    "-": Operator(np.subtract, "{} - {}"),
    "*": Operator(np.multiply, "{} * {}"),
    "/": Operator(np.divide, "{} / {}"),
    "^": Operator(np.power, "{} ** {}"),
    "negate": Operator(np.negative, "-{}"),
    "exp": Operator(np.exp, "np.exp({})"),
    "log": Operator(np.log, "np.log({})"),
    "log10": Operator(np.log10, "np.log10({})"),
    "sqrt": Operator(np.sqrt, "np.sqrt({})"),
    "abs": Operator(np.abs, "abs({})"),
    "step": Operator(lambda x: np.heaviside(x, 1.0), "np.float32({} >= 0)"),
    "min": Operator(np.minimum, "np.minimum({}, {})"),
    "max": Operator(np.maximum, "np.maximum({}, {})"),
    # Only an .msx file needs these.
    "sin": Operator(np.sin),
    "cos": Operator(np.cos),
    "atan": Operator(np.arctan),
    "if_positive": Operator(lambda x, then, otherwise: np.where(x > 0, then, otherwise)),
    "defined": Operator(lambda x: np.where(np.isnan(x), 0.0, x)),
}
FUNCTIONS = {"exp": 1, "log": 1, "log10": 1, "sqrt": 1, "abs": 1, "step": 1, "min": 2, "max": 2}
_SYMBOLS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}


@dataclass(frozen=True)
class Operation:
    """One line of a program: an operator on earlier lines, or a "number", "pipe" or "species"."""

    operator: str
    arguments: tuple[int, ...] = ()
    value: float = 0.0
    """A number's value, or the position of a pipe variable or species."""
    dimension: Dimension | None = PLAIN
    """None for a literal zero, which fits any dimension."""
    varies: bool = False
    """Whether it depends on a species."""
    field: str = ""
    """Where it was written: a dotted path, followed for a file by "@" and the line."""


def refusal(field: str, cause: str) -> InputError:
    """Return the error for an operation's field."""
    path, _, line = field.partition("@")
    return InputError(path or "chemistry", f"line {line}: {cause}" if line else cause)


def evaluate(
    program: Sequence[Operation], pipe: Sequence[Any], species: Sequence[Any] = ()
) -> list[Any]:
    """Return the value of every line, for numbers or arrays of the species; none means 0."""
    values: list[Any] = []
    with np.errstate(all="ignore"):
        for line in program:
            if line.operator == "number":
                values.append(line.value)
            elif line.operator in ("pipe", "species"):
                given = pipe if line.operator == "pipe" else species
                values.append(given[int(line.value)] if len(given) else 0.0)
            else:
                values.append(
                    OPERATORS[line.operator].compute(*(values[i] for i in line.arguments))
                )
    return values


class ProgramBuilder:
    """Parses expressions into one shared program, checking names and dimensions."""

    functions: Mapping[str, int] = FUNCTIONS
    """The number of arguments of each."""
    longest = MAX_EXPRESSION_LENGTH

    def __init__(self, names: Mapping[str, Operation], terms: Mapping[str, tuple[str, str]]):
        """`terms` gives each named sub-expression's text and field."""
        self.program: list[Operation] = []
        self._names = names
        self._terms = terms
        self._lines: dict[str, int] = {}
        self._open_terms: set[str] = set()

    def parse(self, text: str, field: str) -> int:
        """Add an expression, and return the line that holds its value."""
        if len(text) > self.longest:
            raise refusal(field, f"is past the limit of {self.longest:,} characters.")
        spelled = " ".join(text.split()).replace("^", "**").replace("−", "-").replace("×", "*")
        try:
            if "#" in spelled:
                raise SyntaxError
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(spelled, mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise refusal(field, f"{quoted(text)} is not a complete formula.") from None
        try:
            return self._visit(tree.body, field)
        except RecursionError:
            raise refusal(field, "is nested too deeply.") from None

    def add(self, line: Operation) -> int:
        """Append a line, and return its position."""
        if len(self.program) >= MAX_OPERATIONS:
            raise refusal(
                line.field,
                f"the equations are past the limit of {MAX_OPERATIONS:,} operations.",
            )
        self.program.append(line)
        return len(self.program) - 1

    def name(self, name: str, field: str) -> int:
        """Return the line that holds a species, parameter, pipe variable or term."""
        if name in self._lines:
            return self._lines[name]
        if name in self._open_terms:
            raise refusal(field, f"{quoted(name)} is defined in terms of itself.")
        if name in self._terms:
            self._open_terms.add(name)
            self._lines[name] = self.parse(*self._terms[name])
        elif name in self._names:
            self._lines[name] = self.add(self._names[name])
        else:
            known = [*self._names, *self._terms]
            raise refusal(field, f"unknown name {quoted(name)}. {suggestion(name, known)}")
        return self._lines[name]

    def bind(self, name: str, line: int) -> None:
        """Let a name stand for a line from now on."""
        self._lines[name] = line

    def apply(self, operator: str, arguments: tuple[int, ...], field: str) -> int:
        """Add an operator or function on earlier lines. ValueError says why their units differ."""
        varies = any(self.program[i].varies for i in arguments)
        dimension = self._dimension(operator, arguments)
        return self.add(Operation(operator, arguments, 0.0, dimension, varies, field))

    def _visit(self, node: ast.expr, field: str) -> int:
        match node:
            case ast.Constant(int() | float() as value) if not isinstance(value, bool):
                if abs(value) > 1e30:
                    raise refusal(field, "has a number that is out of range.")
                dimension = PLAIN if value else None
                return self.add(Operation("number", (), float(value), dimension, False, field))
            case ast.Name(name):
                return self.name(name, field)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._visit(operand, field)
            case ast.UnaryOp(ast.USub(), operand):
                return self._apply("negate", [operand], node, field)
            case ast.BinOp(left, symbol, right) if type(symbol) in _SYMBOLS:
                return self._apply(_SYMBOLS[type(symbol)], [left, right], node, field)
            case ast.Call(ast.Name(name), arguments, []):
                if name not in self.functions:
                    hint = suggestion(name, self.functions)
                    raise refusal(field, f"unknown function {quoted(name)}. {hint}")
                if len(arguments) != self.functions[name]:
                    raise refusal(field, f"{name} takes {self.functions[name]} argument(s).")
                return self._apply(name, arguments, node, field)
        raise refusal(
            field,
            f"{quoted(ast.unparse(node))} is not allowed. Use numbers, names, + - * / ^ "
            f"and the functions {', '.join(self.functions)}.",
        )

    def _apply(self, operator: str, operands: list[ast.expr], node: ast.expr, field: str) -> int:
        arguments = tuple(self._visit(operand, field) for operand in operands)
        try:
            return self.apply(operator, arguments, field)
        except ValueError as error:
            raise refusal(field, f"in {quoted(ast.unparse(node))}, {error}") from None

    def _dimension(self, operator: str, arguments: tuple[int, ...]) -> Dimension | None:
        given = [self.program[i].dimension for i in arguments]
        first, last = np.array(given[0] or PLAIN), np.array(given[-1] or PLAIN)
        if operator in ("+", "-", "min", "max", "negate", "abs"):
            if given[0] and given[-1] and not np.allclose(first, last):
                sides = f"{dimension_text(given[0])} and {dimension_text(given[-1])}"
                raise ValueError(
                    f"the units differ: {sides}. Give each constant a name and a unit."
                )
            return given[0] or given[-1]
        if operator == "step":
            return PLAIN
        if operator in ("*", "/", "sqrt"):
            if None in given:
                return None
            powers = {"*": first + last, "/": first - last, "sqrt": first / 2}[operator]
        elif last.any():
            raise ValueError("an exponent, or what exp or log is taken of, must have no unit.")
        elif operator == "^" and first.any():
            # Not-a-number stands for what is unknown until the run.
            exponent = evaluate(self.program, [np.nan] * 8, [np.nan] * MAX_SPECIES)[arguments[1]]
            if not np.isfinite(exponent):
                raise ValueError("a quantity with a unit needs a constant exponent.")
            powers = first * exponent
        else:
            return PLAIN
        mass, length, time = (float(power) for power in powers.round(9) + 0.0)
        return mass, length, time
