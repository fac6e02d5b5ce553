"""How much of a drawn variable's distribution reaches a mean outcome."""

import ast
from collections.abc import Iterable, Iterator
from enum import IntEnum

from longcausal.data.formula import Aliased, Formula
from longcausal.models.histories.walk import Route
from longcausal.models.terms import Rule
from longcausal.models.variables import Variable

_LINEAR_CALLS = ("I", "center", "scale")


class Demand(IntEnum):
    """Only the mean of what is read `LINEAR`ly matters; each later kind asks more of its law."""

    LINEAR = 0
    CURVED = 1
    EQUALITY = 2
    CATEGORY = 3


def readings(
    routes: Iterable[Route], *, treatments: bool = False, formulas: Iterable[Formula] = ()
) -> dict[str, Demand]:
    """The most demanding reading of each variable that a model draws on these routes.

    A linear term counts as curved in a model whose own mean is curved or whose whole law matters.
    The models of `treatments` are left out of that unless asked for: they bear on little else
    than the natural course. `formulas` are others that are evaluated on the draws.
    """
    found: dict[str, Demand] = {}
    elsewhere = [pair for formula in formulas for pair in _in_formula(formula)]
    for route in routes:
        model = route.model
        drawn = [model.variables[name] for name in route.modelled]
        drawn = [variable for variable in drawn if not variable.fixed]
        own = dict.fromkeys((variable.name for variable in drawn), Demand.LINEAR)
        steps = [step for plan in route.regime.plans.values() for step in plan if step]
        rules = [rule for step in steps for rule in (step.value, *step.chances, step.when)]
        for name, reading in [
            *elsewhere,
            *_in_rules(rules),
            *(p for v in drawn for p in _in_model(v)),
        ]:
            if name in own:
                own[name] = max(own[name], reading)
        for _ in drawn:
            for variable in drawn:
                curved = variable.family != "gaussian" or own[variable.name]
                if curved and (treatments or variable.name not in model.treatments):
                    for name in own.keys() & {feature.column for feature in variable.features}:
                        own[name] = max(own[name], Demand.CURVED)
        found |= {name: max(reading, found.get(name, reading)) for name, reading in own.items()}
    return found


def _in_model(variable: Variable) -> Iterator[tuple[str, Demand]]:
    yield from _in_rules([variable.when, variable.otherwise])
    assert variable.formula is not None
    yield from _in_formula(variable.formula)


def _in_formula(formula: Formula) -> Iterator[tuple[str, Demand]]:
    for term in formula.terms:
        for factor in term.factors:
            yield from _in_code(factor.expr, formula)


def _in_rules(rules: Iterable[object]) -> Iterator[tuple[str, Demand]]:
    for rule in rules:
        if isinstance(rule, Rule):
            yield from _in_code(rule.expression.code, rule.expression)


def _in_code(code: str, text: Aliased) -> Iterator[tuple[str, Demand]]:
    def visit(node: ast.AST, reading: Demand) -> Iterator[tuple[str, Demand]]:
        if isinstance(node, ast.Name) and node.id in text.features:
            yield text.features[node.id].column, reading
        if isinstance(node, ast.Compare):  # what lies above sees only true or false
            equal = isinstance(node.ops[0], ast.Eq | ast.NotEq)
            reading = Demand.EQUALITY if equal else Demand.CURVED
        elif isinstance(node, ast.Call) and (name := ast.unparse(node.func)) not in _LINEAR_CALLS:
            reading = max(reading, Demand.CATEGORY if name == "C" else Demand.CURVED)
        elif isinstance(node, ast.BinOp) and _curves(node, text):
            reading = max(reading, Demand.CURVED)
        for child in ast.iter_child_nodes(node):
            yield from visit(child, reading)

    return visit(ast.parse(code.strip(), mode="eval"), Demand.LINEAR)


def _curves(node: ast.BinOp, text: Aliased) -> bool:
    left, right = (text.features_in(ast.unparse(side)).keys() for side in (node.left, node.right))
    if isinstance(node.op, ast.Mult):
        return bool(left & right)
    if isinstance(node.op, ast.Div):
        return bool(right)
    return not isinstance(node.op, ast.Add | ast.Sub)
