"""A chemistry's equations in pipes or in tanks, with its formulas and equilibria put in."""

from collections.abc import Callable
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from cpa_core.engines.solver.algebra import Algebra, Term, derivatives, factorised, substituted
from cpa_core.model.chemistry.expressions import refusal
from cpa_core.model.chemistry.kinetics import EQUILIBRIUM, FORMULA, RATE, Chemistry, Equation

SPECIES, CONSTANT, DRAWN = "species", "constant", "drawn"
"""The kinds of input: a species by position, and a line of `vessel_lines` or a drawn constant."""


class System(NamedTuple):
    """Terms by the position of a species. They read only the species in `rates` and `guesses`."""

    algebra: Algebra
    values: dict[int, Term]
    """Of every species, once the guesses have converged."""
    rates: dict[int, Term]
    guesses: dict[int, Term]
    """For an equilibrium that is not linear: Newton's next guess, from the last."""

    def held(self, species: int) -> Term:
        """Return the value that a parcel or a wall holds."""
        return self.algebra.input(SPECIES, species)


def vessel_lines(chemistry: Chemistry) -> list[int]:
    """Return the lines that differ by vessel and flow but not by run, as far as they are needed."""
    by_run, by_vessel = {each.line for each in chemistry.drawn}, set[int]()
    needed = {each.line for each in (*chemistry.in_pipes, *chemistry.in_tanks)}
    for number, line in enumerate(chemistry.program):
        if line.varies or by_run.intersection(line.arguments):
            by_run.add(number)
            needed.update(line.arguments)
        elif line.operator == "pipe" or by_vessel.intersection(line.arguments):
            by_vessel.add(number)
    return sorted(needed & by_vessel)


def make_system(chemistry: Chemistry, equations: tuple[Equation, ...]) -> System:
    """Return the system of `in_pipes` or `in_tanks`. A species without an equation is 0."""
    algebra = Algebra()
    lines = _line_terms(chemistry, algebra, len(equations))
    system = System(algebra, {}, {}, {})
    of_kind = {
        kind: [at for at, each in enumerate(equations) if each.kind == kind]
        for kind in (RATE, EQUILIBRIUM, FORMULA)
    }
    terms = [lines[each.line] for each in equations]

    def put_in(found: dict[int, Term]) -> None:
        terms[:] = substituted(terms, {system.held(at): each for at, each in found.items()})

    def error(at: int, cause: str) -> Exception:
        field = chemistry.program[equations[at].line].field
        return refusal(field, f"{chemistry.species[at]} {cause}")

    formulas = of_kind[FORMULA]
    needs = {i: [j for j in formulas if terms[i].reads([system.held(j)])] for i in formulas}
    try:
        for at in TopologicalSorter(needs).static_order():
            put_in({at: terms[at]})
    except CycleError as cycle:
        raise error(cycle.args[1][0], "is defined in terms of itself.") from None

    unknowns = of_kind[EQUILIBRIUM]
    reads = np.array([[terms[i].reads([system.held(j)]) for j in unknowns] for i in unknowns])
    solved_by = _matching(reads)
    for at in np.setdiff1d(range(len(unknowns)), solved_by):
        raise error(
            unknowns[at], "has an EQUIL, but the equilibria do not determine their species."
        )
    for block in _blocks(reads[solved_by]) if unknowns else ():
        species = [unknowns[each] for each in block]
        residuals = [terms[unknowns[solved_by[each]]] for each in block]
        solution, is_exact = _newton_step(residuals, [system.held(at) for at in species])
        found = dict(zip(species, solution, strict=True))
        system.values.update(found)
        system.guesses.update({} if is_exact else found)
        put_in(found)
    system.values.update({at: terms[at] for at in formulas})
    system.values.update({at: system.held(at) for at in of_kind[RATE]})
    system.rates.update({at: terms[at] for at in of_kind[RATE]})
    return system


def _line_terms(chemistry: Chemistry, algebra: Algebra, species: int) -> list[Term]:
    given = {line: algebra.input(CONSTANT, at) for at, line in enumerate(vessel_lines(chemistry))}
    given |= {each.line: algebra.input(DRAWN, at) for at, each in enumerate(chemistry.drawn)}
    terms: list[Term] = []
    for number, line in enumerate(chemistry.program):
        if number in given:
            terms.append(given[number])
        elif line.operator == "species" and line.value < species:
            terms.append(algebra.input(SPECIES, int(line.value)))
        elif line.arguments:
            terms.append(algebra.apply(line.operator, *(terms[i] for i in line.arguments)))
        else:
            # A pipe's variable reaches the equations only through a line that is given.
            terms.append(algebra.term(line.value if line.operator == "number" else 0))
    return terms


def _matching(reads: np.ndarray) -> np.ndarray:
    """Return the equation that each unknown is solved from, its own if possible; −1 for none."""
    if reads.diagonal().all() if len(reads) else True:
        return np.arange(len(reads))
    try:
        costs = csr_array(reads * (2.0 - np.eye(len(reads))))
        return np.argsort(csgraph.min_weight_full_bipartite_matching(costs)[1])
    except ValueError:
        return csgraph.maximum_bipartite_matching(csr_array(reads), perm_type="row")


def _blocks(reads: np.ndarray) -> list[np.ndarray]:
    """Return the unknowns that have to be solved together, each group after those that it reads."""
    count, labels = csgraph.connected_components(csr_array(reads), connection="strong")
    needs = {k: set(labels[reads[labels == k].any(axis=0)]) - {k} for k in range(count)}
    return [np.flatnonzero(labels == k) for k in TopologicalSorter(needs).static_order()]


def _newton_step(residuals: list[Term], unknowns: list[Term]) -> tuple[list[Term], bool]:
    """Return better values of the unknowns, and whether they are exact from any start."""
    columns = [derivatives(residuals, each) for each in unknowns]
    solve = factorised(list(zip(*columns, strict=True)))
    if not any(slope.reads(unknowns) for column in columns for slope in column):
        residuals = substituted(residuals, dict.fromkeys(unknowns, 0))
        return [-each for each in _changes(solve, residuals)], True
    return [z - dz for z, dz in zip(unknowns, _changes(solve, residuals), strict=True)], False


def _changes(solve: Callable[[list[Term]], list[Term]], residuals: list[Term]) -> list[Term]:
    """A pivot of 0 leaves no finite change, unless the equations hold already."""
    is_off = sum(map(abs, residuals[1:]), abs(residuals[0]))
    return [(1e-300 - is_off).if_positive(0, change) for change in solve(residuals)]
