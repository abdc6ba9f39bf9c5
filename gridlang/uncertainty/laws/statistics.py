"""`expected`, `sd` and `cvar` of what is affine in a law, in closed form."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags
from gridlang.model.columns import Node, Op
from gridlang.model.model import Record
from gridlang.model.uncertainty import Law
from gridlang.reformulate.rules.factors import Factors
from gridlang.reformulate.rules.forms import Forms
from gridlang.reformulate.rules.nodes import QUADRATIC
from gridlang.reformulate.rules.outputs import deviation
from gridlang.reformulate.rules.substitution import Rules


def gaussian_factors(factors: Factors) -> Flags:
    return np.array([isinstance(each.form, Law) and each.form.gaussian for each in factors.sources])[factors.owners]


def is_gaussian(forms: Forms, factors: Factors) -> Flags:
    """For each row, whether all that moves it is."""
    return ~forms.any(~gaussian_factors(factors)[forms.factors])


def statistic(rules: Rules, node: Node) -> Affine:
    (operand,) = node.operands
    if node.op is Op.EXPECTED:
        rules.require_degree(operand, QUADRATIC)
        if (products := rules.degree(operand) == QUADRATIC).any():
            detail = "the mean of a product is the product of the means, plus the covariance"
            _record(rules, Record("covariance", node.origin.take(products), "exact", detail))
        return rules.centre(operand)
    forms = rules.forms(operand)
    spread = deviation(rules.draft, node.origin, forms)
    if node.op is Op.SD:
        return spread
    assert node.op is Op.CVAR and node.sense is not None
    level, normal = node.level, NormalDist()
    gaussian_factor = normal.pdf(normal.inv_cdf(level)) / (1 - level) if level else 0.0
    factor = np.where(is_gaussian(forms, rules.factors), gaussian_factor, math.sqrt(level / (1 - level)))
    detail = "the mean plus a multiple of the deviation; under `moments`, for the worst law"
    _record(rules, Record("tail mean", node.origin, "exact", detail, {"safety_factor": factor}))
    return forms.centre + spread * (factor * node.sense)


def _record(rules: Rules, record: Record) -> None:
    """Once for each place, however many parts of the objective pass through it."""
    if not any(each.rule == record.rule and each.origin.span == record.origin.span for each in rules.draft.records):
        rules.draft.records.append(record)
