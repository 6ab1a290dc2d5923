"""Statements on terms, compiled by LLVM to a function that treats `WIDTH` runs at a time.

Numba would take many seconds over each new chemistry, and might not vectorise it. Nothing of the
user's text is left in a term: only operators from a fixed list, and numbers.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from llvmlite import binding, ir
from numba.core.compiler_lock import global_compiler_lock

from cpa_core.engines.solver.algebra import Term, in_order

WIDTH = 8
ARRAYS, SCALARS = ("water", "wall", "vessel", "run", "more"), ("first", "second")
"""A function's arguments, between which stand the number of runs and the stride of `more`."""

_REAL, _WORD, _FLAG = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_VECTOR, _WORDS = ir.VectorType(_REAL, WIDTH), ir.VectorType(_WORD, WIDTH)
SIGNATURE = ir.FunctionType(
    _FLAG, [*[_REAL.as_pointer()] * len(ARRAYS), _WORD, _WORD, _REAL, _REAL]
)
_FLAGS = ("contract", "nsz")
_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "sin": "sin", "cos": "cos", "atan": "atan"}
_ROUNDER, _MANTISSA_BITS, _BITS_OF_ROOT_HALF = 1.5 * 2.0**52, 52, 0x3FE6A09E667F3BCD


class Place(NamedTuple):
    """A row of an array (rows, runs); an entry of one that all runs share; or a scalar."""

    argument: str
    row: int = 0
    is_shared: bool = False


class Assign(NamedTuple):
    """Give inputs new values, or write to places, all at once."""

    values: Mapping[Any, Any]


class While(NamedTuple):
    """Do the body while the condition is above zero in any run, or only `once`."""

    condition: Term
    body: Sequence[Any]
    once: bool = False


class MachineCode(NamedTuple):
    """A function at an address, for as long as its engine is kept."""

    address: int
    engine: Any


def compile_function(
    statements: Sequence[Assign | While], places: Callable[[Term], Place | None], failed: Term
) -> MachineCode:
    """Return a function that reads inputs from `places`, and gives 1 once a run has `failed`."""
    module = ir.Module()
    function = ir.Function(module, SIGNATURE, "lanes")
    _Writer(function, places).write(statements, failed)
    with global_compiler_lock:
        machine = _this_machine()
        parsed = binding.parse_assembly(str(module))
        parsed.triple, parsed.data_layout = machine.triple, str(machine.target_data)
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.run(parsed, binding.create_pass_builder(machine, binding.PipelineTuningOptions()))
        engine = binding.create_mcjit_compiler(parsed, machine)
        engine.finalize_object()
        return MachineCode(engine.get_function_address("lanes"), engine)


def _this_machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return target.create_target_machine(binding.get_host_cpu_name(), features, 2, jit=True)


def _terms_in(statements: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
    """Yield every target with its value; a condition has no target."""
    for each in statements:
        if isinstance(each, While):
            yield None, each.condition
            yield from _terms_in(each.body)
        else:
            yield from each.values.items()


class _Writer:
    """Writes the loop over the runs. Its body is the statements."""

    def __init__(self, function: ir.Function, places: Callable[[Term], Place | None]) -> None:
        names = (*ARRAYS, "lanes", "stride", *SCALARS)
        self.arguments, self.places = dict(zip(names, function.args, strict=True)), places
        self.code = ir.IRBuilder(function.append_basic_block())
        self.steady: dict[Term, Any] = {}

    def write(self, statements: Sequence[Any], failed: Term) -> None:
        code, pairs = self.code, [*_terms_in(statements), (None, failed)]
        self.cells = {key: code.alloca(_VECTOR) for key, _ in pairs if isinstance(key, Term)}
        entry, loop = code.block, code.append_basic_block()
        code.branch(loop)
        code.position_at_end(loop)
        self.lane = code.phi(_WORD)
        needed = in_order(value for _, value in pairs if isinstance(value, Term))
        for term, cell in self.cells.items():
            code.store(self._load(term) if self.places(term) else _numbers(0), cell)
        # What no statement changes is worked out once, ahead of the solver's loop.
        self.steady = self._values([each for each in needed if not each.reads(self.cells)])
        self._statements(statements)
        with code.if_then(self._is_any(failed), likely=False):
            code.ret(_FLAG(1))
        following = code.add(self.lane, _WORD(WIDTH))
        self.lane.add_incoming(_WORD(0), entry)
        self.lane.add_incoming(following, code.block)
        end = code.append_basic_block()
        code.cbranch(code.icmp_signed("<", following, self.arguments["lanes"]), loop, end)
        code.position_at_end(end)
        code.ret(_FLAG(0))

    def _statements(self, statements: Sequence[Any]) -> None:
        code = self.code
        for each in statements:
            if isinstance(each, Assign):
                known = self._values([v for v in each.values.values() if isinstance(v, Term)])
                for target, value in each.values.items():
                    where = self.cells[target] if isinstance(target, Term) else self._row(target)
                    vector = known[value] if isinstance(value, Term) else _numbers(value)
                    code.store(vector, where, align=8)
                continue
            test, body, end = (code.append_basic_block() for _ in range(3))
            code.branch(test)
            code.position_at_end(test)
            code.cbranch(self._is_any(each.condition), body, end)
            code.position_at_end(body)
            self._statements(each.body)
            code.branch(end if each.once else test)
            code.position_at_end(end)

    def _is_any(self, condition: Term) -> Any:
        is_set = self.code.fcmp_ordered(">", self._values([condition])[condition], _numbers(0))
        bits = self.code.bitcast(is_set, ir.IntType(WIDTH))
        return self.code.icmp_unsigned("!=", bits, bits.type(0))

    def _row(self, place: Place) -> Any:
        code, stride = self.code, self.arguments["stride" if place.argument == "more" else "lanes"]
        offset = code.add(code.mul(stride, _WORD(place.row)), self.lane)
        return code.bitcast(
            code.gep(self.arguments[place.argument], [offset]), _VECTOR.as_pointer()
        )

    def _load(self, term: Term) -> Any:
        code, place = self.code, self.places(term)
        assert place
        if place.argument in SCALARS:
            value = self.arguments[place.argument]
        elif place.is_shared:
            value = code.load(code.gep(self.arguments[place.argument], [_WORD(place.row)]))
        else:
            return code.load(self._row(place), align=8)
        first = code.insert_element(_numbers(0), value, _FLAG(0))
        return code.shuffle_vector(first, first, ir.VectorType(_FLAG, WIDTH)([0] * WIDTH))

    def _values(self, terms: Sequence[Term]) -> dict[Term, Any]:
        known = dict(self.steady)
        for term in in_order(terms, self.steady.__contains__):
            if term.operator == "number":
                known[term] = _numbers(term.value)
            elif term.operator == "input":
                is_cell = term in self.cells
                known[term] = self.code.load(self.cells[term]) if is_cell else self._load(term)
            else:
                known[term] = _compute(self.code, term.operator, *map(known.get, term.arguments))
        return known


def _numbers(value: float) -> Any:
    return _VECTOR([float(value)] * WIDTH)


def _compute(code: Any, operator: str, *given: Any) -> Any:
    """Write one operator on vectors or plain numbers."""
    arguments = [_numbers(each) if isinstance(each, int | float) else each for each in given]
    a, b = arguments[0], arguments[-1]
    if operator in _ARITHMETIC:
        return getattr(code, _ARITHMETIC[operator])(a, b, flags=_FLAGS)
    if operator in _INTRINSICS:
        name, kind = (
            f"llvm.{_INTRINSICS[operator]}.v{WIDTH}f64",
            ir.FunctionType(_VECTOR, [_VECTOR]),
        )
        return code.call(code.module.globals.get(name) or ir.Function(code.module, kind, name), [a])

    def choose(left: Any, relation: str, right: Any, then: Any, otherwise: Any) -> Any:
        return code.select(code.fcmp_ordered(relation, left, right), then, otherwise)

    zero = _numbers(0)
    ways: dict[str, Callable[[], Any]] = {
        "negate": lambda: code.fneg(a),
        "step": lambda: choose(a, ">=", zero, _numbers(1), zero),
        "min": lambda: choose(b, "<", a, b, a),
        "max": lambda: choose(b, ">", a, b, a),
        "if_positive": lambda: choose(a, ">", zero, arguments[1], b),
        "defined": lambda: choose(a, "==", a, a, zero),
        "exp": lambda: _exp(code, a),
        "log": lambda: _log(code, a),
        "log10": lambda: _compute(code, "*", _log(code, a), 1 / math.log(10)),
        "^": lambda: _exp(code, _compute(code, "defined", _compute(code, "*", _log(code, a), b))),
    }
    if operator == "^":
        return choose(a, ">=", zero, ways[operator](), _numbers(math.nan))
    return ways[operator]()


def _polynomial(code: Any, x: Any, coefficients: Sequence[float]) -> Any:
    total = _numbers(coefficients[-1])
    for each in coefficients[-2::-1]:
        total = _compute(code, "+", _compute(code, "*", total, x), each)
    return total


def _exp(code: Any, x: Any) -> Any:
    """eˣ = 2ⁿ eʳ, to ten figures. The C library's would take the runs one by one."""
    within = _compute(code, "max", _compute(code, "min", x, 709.0), -700.0)
    rounded = code.fadd(code.fmul(within, _numbers(1 / math.log(2))), _numbers(_ROUNDER))
    rest = code.fsub(
        within, code.fmul(code.fsub(rounded, _numbers(_ROUNDER)), _numbers(math.log(2)))
    )
    exponent = code.add(code.bitcast(rounded, _WORDS), _WORDS([1023] * WIDTH))
    power = code.bitcast(code.shl(exponent, _WORDS([_MANTISSA_BITS] * WIDTH)), _VECTOR)
    value = code.fmul(power, _polynomial(code, rest, [1 / math.factorial(n) for n in range(10)]))
    return _compute(code, "if_positive", _compute(code, "-", -600.0, x), 0.0, value)


def _log(code: Any, x: Any) -> Any:
    """log 2ⁿm = n log 2 + 2 artanh((m − 1) / (m + 1)), with m within √2 of 1."""
    bits, shift = code.bitcast(x, _WORDS), _WORDS([_MANTISSA_BITS] * WIDTH)
    n = code.ashr(code.sub(bits, _WORDS([_BITS_OF_ROOT_HALF] * WIDTH)), shift)
    m = code.bitcast(code.sub(bits, code.shl(n, shift)), _VECTOR)
    s = code.fdiv(code.fsub(m, _numbers(1)), code.fadd(m, _numbers(1)))
    series = code.fmul(s, _polynomial(code, code.fmul(s, s), [2 / k for k in range(1, 15, 2)]))
    whole = code.sitofp(code.trunc(n, ir.VectorType(_FLAG, WIDTH)), _VECTOR)
    value = code.fadd(code.fmul(whole, _numbers(math.log(2))), series)
    is_zero = code.fcmp_ordered("==", x, _numbers(0))
    undefined = code.select(is_zero, _numbers(-math.inf), _numbers(math.nan))
    return _compute(code, "if_positive", x, value, undefined)
