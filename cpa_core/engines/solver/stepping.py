"""The solver, as statements. Every run chooses its own steps, whatever the runs beside it do.

A stay is first tried in one midpoint step. Where that is not accurate, it is followed by Rodas3
(Sandu and others, 1997): an L-stable Rosenbrock method of order 3, with an estimate of its error.
"""

import math
from collections.abc import Sequence
from typing import Any

from cpa_core.engines.solver.algebra import Term, derivatives, factorised, in_order, substituted
from cpa_core.engines.solver.machine_code import Assign, While
from cpa_core.engines.solver.system import System

TOLERANCE, MINUTES, FAILED = "tolerance", "minutes", "failed"
"""Inputs: a species' absolute tolerance; the time in the water or on the wall; the outcome."""
RELATIVE_TOLERANCE = 5e-4
_OF_THE_MIDPOINT = {False: 1e-4, True: 2e-3}
"""Without a wall that holds something, and with one, whose cells have a larger error anyway."""
_MIDPOINT_CHANGE = 0.25
_LARGEST_FALL, _TOLERANCES_IN_A_FALL, _STIFF = 0.3, 100, 100
"""Over a long step either estimate can pass through 0 by chance, so the change is bounded too."""
_MOST_STEPS, _SHORTEST_STEP = 20_000, 1e-18
_NEWTON_STEPS, _GUARDED_STEPS, _NEWTON_TOLERANCE = 100, 30, 1e-6
_NEGLIGIBLE, _FIRST_GUESS = 1e-30, 1e-7
_SINGULAR = ("/", "^", "log", "log10", "sqrt")


def _floored(value: Term) -> Term:
    # No amount is negative, and ahead of a front it would sink into slow subnormal numbers.
    return (_NEGLIGIBLE - value).if_positive(0, value)


def _plus(*vectors: Sequence[Term]) -> list[Term]:
    return [sum(rest, first) for first, *rest in zip(*vectors, strict=True)]


def _times(factor: float, vector: Sequence[Term]) -> list[Term]:
    return [factor * each for each in vector]


def settling(system: System) -> list[Any]:
    """Return Newton's iteration for the equilibria that are not linear."""
    if not system.guesses:
        return []
    algebra, failed = system.algebra, system.algebra.input(FAILED)
    unsettled, count = algebra.input("unsettled"), algebra.input("iterations")
    guesses, change = {}, algebra.term(0)
    for species, guess in system.guesses.items():
        old = system.held(species)
        # A concentration that overshoots zero would find a root that has no meaning.
        guarded = (_GUARDED_STEPS - count).if_positive((-guess).if_positive(old / 10, guess), guess)
        guesses[old] = unsettled.if_positive(
            guess.if_finite(guarded, 2 * abs(old) + _FIRST_GUESS), old
        )
        excess = abs(guess - old) - _NEWTON_TOLERANCE * abs(old) - 1e-20
        change += guess.if_finite(excess.at_least(0), 1)
    lost = {old: unsettled.if_positive(math.nan, old) for old in guesses}
    return [
        # At 0, an equation's 0 / 0 would pass for a root.
        Assign(
            {unsettled: 1, count: 0} | {z: abs(z).if_positive(z, _FIRST_GUESS) for z in guesses}
        ),
        While(
            unsettled * (_NEWTON_STEPS - count),
            [Assign(guesses | {unsettled: unsettled.if_positive(change, 0), count: count + 1})],
        ),
        Assign(lost | {failed: failed + unsettled}),
    ]


def advancing(system: System, in_water: int) -> list[Any]:
    """Return the statements that follow the rates through one stay."""
    algebra = system.algebra
    moving = {at: rate for at, rate in system.rates.items() if not rate.is_number(0)}
    if not moving:
        return settling(system)
    y = [system.held(at) for at in moving]
    # Time is the share of the stay, whose length differs between the water and the wall.
    rates = [rate * algebra.input(MINUTES, at >= in_water) for at, rate in moving.items()]
    tolerances = [algebra.input(TOLERANCE, at) for at in moving]
    left, h, error, tries = map(algebra.input, ("left", "step", "error", "tries"))
    failed = algebra.input(FAILED)
    guesses = {system.held(at): guess for at, guess in system.guesses.items()}

    new, size = _rodas3(y, [h * rate for rate in rates], tolerances, guesses)
    is_taken = left.if_positive((1 - size).if_positive(1, 0), 0)
    taken = {
        old: is_taken.if_positive(_floored(each), old) for old, each in zip(y, new, strict=True)
    }
    growth = error.if_finite((0.85 * (error + 1e-12) ** (-1 / 6)).at_least(0.1).at_most(6), 0.1)
    is_stuck = left.if_positive((tries - _MOST_STEPS).at_least(_SHORTEST_STEP - h), 0)
    # Marks the species whose rate is not finite, for the error to name.
    marked = {old: rate.if_finite(old, math.nan) for old, rate in zip(y, rates, strict=True)}
    attempt = [
        Assign(taken | {left: left - is_taken * h, error: size, tries: tries + 1}),
        *settling(system),
        While(left, [Assign({h: (h * growth).at_most(left)})], once=True),
        While(is_stuck, [Assign(marked | {failed: 1, left: 0})], once=True),
    ]
    walls = {
        system.held(at): each for at, each in zip(moving, tolerances, strict=True) if at >= in_water
    }
    ahead, misfit = _midpoint(y, rates, tolerances, walls)
    is_done = 1e-300 - misfit
    quick = {
        old: is_done.if_positive(_floored(each), old) for old, each in zip(y, ahead, strict=True)
    }
    return [
        *settling(system),
        Assign(quick | {left: is_done.if_positive(0, 1), h: 1, tries: 0}),
        While(left, attempt),
        *settling(system),
    ]


def _midpoint(
    y: list[Term], rates: list[Term], tolerances: list[Term], walls: dict[Term, Term]
) -> tuple[list[Term], Term]:
    """Return the values after one step, and a term that is 0 if they are accurate.

    With the slopes k₁ and k₂, the step's error is about (k₂ − k₁)² / |k₁|. In the water it has
    no absolute tolerance, under which a short-lived species could swing unseen.
    """
    later = substituted(rates, dict(zip(y, _plus(y, _times(0.5, rates)), strict=True)))
    ahead, misfit = _plus(y, later), y[0].algebra.term(0)
    for old, new, first, second, tolerance in zip(y, ahead, rates, later, tolerances, strict=True):
        allowed = _OF_THE_MIDPOINT[bool(walls)] * old.at_least(new) + walls.get(old, 0)
        misfit += ((second - first) ** 2 - allowed * (abs(first) + allowed)).at_least(0)
        if first.reads(y):
            largest = _MIDPOINT_CHANGE * old + _TOLERANCES_IN_A_FALL * tolerance
            misfit += (abs(first) - largest).at_least(0)
    return ahead, misfit + _switches(rates, y, ahead)


def _switches(rates: list[Term], y: list[Term], new: list[Term]) -> Term:
    """Return how many conditions in the rates change between the two ends of a step."""
    conditions = []
    for term in in_order(rates, lambda each: each.inputs.isdisjoint(y)):
        first, last = term.arguments[0], term.arguments[-1]
        if term.operator in ("step", "if_positive", "abs", "min", "max"):
            conditions.append(first - last if term.operator in ("min", "max") else first)
    before = [each.if_positive(1, 0) for each in dict.fromkeys(conditions) if each.reads(y)]
    after = substituted(before, dict(zip(y, new, strict=True)))
    return sum((abs(a - b) for a, b in zip(before, after, strict=True)), y[0].algebra.term(0))


def _rodas3(
    y: list[Term], f: list[Term], tolerances: list[Term], guesses: dict[Term, Term]
) -> tuple[list[Term], Term]:
    """Return the values after a step whose rates times its length are f, and its squared error."""
    columns = [[_finite(slope) for slope in derivatives(f, each)] for each in y]
    count = range(len(y))
    solve = factorised([[2 * (i == j) - columns[j][i] for j in count] for i in count])
    latest: dict[Term, Term] = {}

    def f_at(values: list[Term]) -> list[Term]:
        # Each stage takes Newton's iteration further, so that its error shows in the estimate.
        point = dict(zip(y, values, strict=True))
        latest.update(zip(guesses, substituted([*guesses.values()], point | latest), strict=True))
        return substituted(f, point | latest)

    k1 = solve(f)
    k2 = solve(_plus(f, _times(4, k1)))
    third, back = _plus(y, _times(2, k1)), [a - b for a, b in zip(k1, k2, strict=True)]
    k3 = solve(_plus(f_at(third), back))
    fourth = _plus(third, k3)
    k4 = solve(_plus(f_at(fourth), back, _times(-8 / 3, k3)))
    new, size = _plus(fourth, k4), y[0].algebra.term(0)
    for i in count:
        size += (k4[i] / (tolerances[i] + RELATIVE_TOLERANCE * y[i].at_least(new[i]))) ** 2
    for i in count:
        # An implicit step would damp fast growth, and its estimate would not show that.
        size = size.at_least(y[i].if_positive(columns[i][i], 0))
        fall = (y[i] - new[i]) / (_LARGEST_FALL * y[i] + _TOLERANCES_IN_A_FALL * tolerances[i])
        size = size.at_least((columns[i][i] + _STIFF).if_positive(fall.at_least(0) ** 6, 0))
    return new, size


def _finite(slope: Term) -> Term:
    """The slope of a root at 0 is infinite. The method stays accurate with a wrong one."""
    is_safe = not any(each.operator in _SINGULAR for each in in_order([slope]))
    return slope if is_safe else slope.if_finite(slope, 0)
