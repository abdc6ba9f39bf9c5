"""The optimum of a study by brute force, with no code of gridlang's.

Every scenario, contingency and vertex is written out. Laws and balls stay symbolic, and give cones in closed form.
Integers go to scipy's branch and bound, or are enumerated where there are cones.
"""

import itertools
import math
from collections import defaultdict
from statistics import NormalDist

from tests.conformance.algebra import Affine, Problem
from tests.conformance.study import KINDS, LAWS, SCENARIOS, SETS, Line

BIG = 200  # More than any row of a study can miss by.
SLACK = 2e-5  # How far a given plan's continuous decisions may move, since it is verified only to a tolerance.


def optimum(study, plan=None):
    """The least cost in the study's handy numbers, or None if no plan is feasible.

    A `plan` holds the investments: `firm`, and by name the presence or size of each candidate.
    """
    return _ExtensiveForm(study, plan or {}).solve()


def probe(study, figure):
    """The largest sum of a set's entries, or the mean sum under a law or scenarios."""
    if figure.kind in LAWS:
        return 0
    if figure.kind == "ball":
        return figure.size * math.sqrt(len(study.hours))
    if figure.kind in SCENARIOS:
        return float(sum(odds * sum(path) for odds, path in zip(figure.odds, figure.paths, strict=True)))
    return max(sum(point) for point in points(study, figure))


def points(study, uncertainty):
    """The outcomes that must be tried, the nominal one first. A law or a ball has only its centre."""
    count, low, size = len(study.hours), uncertainty.low, uncertainty.size
    if uncertainty.kind in SCENARIOS:
        return list(uncertainty.paths)
    if uncertainty.kind == "outage":
        return [out for many in range(size + 1) for out in itertools.combinations(uncertainty.exposed, many)]
    if uncertainty.kind == "binary":
        return [point for point in itertools.product((0, 1), repeat=count) if sum(point) <= size]
    if uncertainty.kind not in ("box", "budget"):
        return [(0,) * count]
    middle = (low + 1) / 2
    if _is_stepped(study, uncertainty):
        (share,) = uncertainty.shares
        steps = [step - back for step in range(low * share + 1, share + 1) for back in (0, 1e-9, 0.5)]
        return [(low,), *((step / share,) for step in steps)]
    if uncertainty.kind == "box" or size >= count:
        # A multi-stage plan must also go on to every vertex from the nominal point's first hours.
        levels = (low, middle, 1) if uncertainty.revealed and uncertainty.way == "free" else (low, 1)
        vertices = list(itertools.product(levels, repeat=count))
    else:
        grid = itertools.product(sorted({0, size % 1, low * (size % 1), low, 1}), repeat=count)
        vertices = [point for point in grid if _is_vertex(point, low, size)]
    return list(dict.fromkeys([(middle,) * count, *vertices]))


def _is_stepped(study, uncertainty):
    """Whether commitments follow a range of loads that must be met exactly, so that vertices do not suffice.

    Such a study has one bus, one hour and whole data. Between two whole loads the same commitments are then possible,
    and each costs more as the load rises. So the worst is at a whole load, or is the limit just below one.
    """
    return uncertainty.kind == "box" and not study.spill and "Plant.on" in study.reacting(uncertainty)


def _is_vertex(point, low, budget):
    used, fractions = sum(map(abs, point)), sum(value % 1 != 0 for value in point)
    return (used == budget and fractions <= 1) or (low == 0 and used < budget and fractions == 0)


class _ExtensiveForm:
    def __init__(self, study, plan):
        self.study, self.problem = study, Problem()
        self.points = {each.name: points(study, each) for each in study.uncertainties}
        self.outcomes = list(itertools.product(*(range(len(each)) for each in self.points.values())))
        self.firm = self.investment("firm", study.firm_most, study.firm_whole, plan)
        self.capital = study.firm_price * self.firm
        self.built = {}
        for member in (*study.plants, *study.lines):
            if member.capex is not None:
                sized = getattr(member, "sized", False)
                self.built[member.name] = self.investment(member.name, member.cap if sized else 1, not sized, plan)
                self.capital += member.capex * self.built[member.name]

    def investment(self, name, most, whole, plan):
        if name not in plan:
            return self.problem.variable(name, 0, most, whole)
        if whole:
            return Affine.of(round(plan[name]))
        return self.problem.variable(name, max(0, plan[name] - SLACK), min(most, plan[name] + SLACK))

    def solve(self):
        study = self.study
        costs = {outcome: self.operate(outcome) for outcome in self.outcomes}
        if study.level is not None and not study.having(*LAWS):
            self.limit_failures()
        if study.shed_limit is not None:
            shed = {
                outcome: sum(
                    self.decision("buses.shed", bus, hour, outcome)
                    for bus in range(len(study.loads))
                    for hour in study.hours
                )
                for outcome in self.outcomes
            }
            for mean in self.statistic("expected", shed).values():
                self.at_most(mean * (1 / study.shed_limit), 1)
        objective = self.capital
        for weight, statistics in study.risk:
            values = costs
            for statistic in reversed(statistics):
                values = self.statistic(statistic, values)
            objective += weight * next(iter(values.values()))
        return self.problem.minimize(objective)

    # What each decision knows.

    def entry(self, uncertainty, outcome, hour):
        if uncertainty.kind in (*LAWS, "ball"):
            return Affine.factor((uncertainty.name, hour)) * uncertainty.size
        return Affine.of(self.point(uncertainty, outcome)[hour])

    def point(self, uncertainty, outcome):
        return self.points[uncertainty.name][outcome[self.study.uncertainties.index(uncertainty)]]

    def known(self, name, hour, outcome, ways, kinds=KINDS):
        """What a decision has seen of the uncertainties to which it adapts in one of these ways."""
        known = []
        for each in self.study.uncertainties:
            if each.way in ways and each.kind in kinds and name in self.study.reacting(each):
                seen = self.point(each, outcome)[: hour + 1 if each.revealed else None]
                if name == "Plant.on" and _is_stepped(self.study, each):
                    load = round(seen[0] * each.shares[0], 11)
                    seen = math.floor(load), math.ceil(load)
                known.append(seen)
        return tuple(known)

    def decision(self, name, member, hour, outcome):
        """A decision at an outcome: one copy for all that it has seen freely, each copy with its own affine rule."""
        key = (name, member, hour, self.known(name, hour, outcome, ("free", "envelope")))
        if name == "Plant.on":
            return self.problem.variable(key, 0, 1, whole=True)
        value = self.problem.variable(key)
        key = (name, member, hour, self.known(name, hour, outcome, ("free",)))  # One rule serves a whole envelope.
        for each in self.study.uncertainties:
            if each.way == "affine" and name in self.study.reacting(each):
                for seen in range(hour + 1) if each.revealed else self.study.hours:
                    value += self.problem.variable((key, each.name, seen)).times(self.entry(each, outcome, seen))
        return value

    # The system at one outcome.

    def operate(self, outcome):
        """States the rows of one outcome, and returns its running cost."""
        study, cost = self.study, Affine.of(0)
        out = {name for each in study.having("outage") for name in self.point(each, outcome)}
        for hour in study.hours:
            supply = defaultdict(lambda: Affine.of(0), {0: study.firm_size * self.firm})
            for member in (*study.plants, *study.lines):
                if member.name in out:
                    continue
                if isinstance(member, Line):
                    flow = self.carry(member, hour, outcome)
                    supply[member.start] -= flow
                    supply[member.end] += flow
                else:
                    output, paid = self.generate(member, hour, outcome)
                    supply[member.bus] += output
                    cost += paid
            for bus, loads in enumerate(study.loads):
                shed = self.decision("buses.shed", bus, hour, outcome)
                self.within(shed, 0, study.shed_most)
                cost += study.shed_price * shed
                if study.angle_most:
                    self.within(self.decision("buses.angle", bus, hour, outcome), -study.angle_most, study.angle_most)
                short = loads[hour] - supply[bus] - shed
                for each in study.having(*LAWS, *SCENARIOS, *SETS):
                    short += each.shares[bus] * self.entry(each, outcome, hour)
                if not study.spill:
                    self.problem.zero(short)
                elif study.level is not None and not study.having(*LAWS):
                    self.at_most(short, BIG * self.fails(bus, hour, outcome))
                else:
                    self.at_most(short, 0)
        return cost

    def generate(self, plant, hour, outcome):
        output = self.decision("Plant.output", plant.name, hour, outcome)
        built = self.built.get(plant.name, 1)
        cost = plant.price * output
        if self.study.commitment:
            on = self.decision("Plant.on", plant.name, hour, outcome)
            self.at_most(on, built)
            self.within(output, plant.least * on, plant.cap * on)
            cost += plant.start * on
        else:
            self.within(output, 0, built if plant.sized else plant.cap * built)
        if plant.ramp is None:
            return output, cost
        if any(
            each.way == "envelope" and "Plant.output" in self.study.reacting(each) for each in self.study.uncertainties
        ):
            low, high = self.envelope(plant, hour, outcome)
            self.within(output, low, high)
            if hour:
                earlier_low, earlier_high = self.envelope(plant, hour - 1, outcome)
                self.at_most(high - earlier_low, plant.ramp)
                self.at_most(earlier_high - low, plant.ramp)
        elif hour:
            self.within(output - self.decision("Plant.output", plant.name, hour - 1, outcome), -plant.ramp, plant.ramp)
        return output, cost

    def envelope(self, plant, hour, outcome):
        """It is settled before any set is known, but each scenario and contingency has its own."""
        known = self.known("Plant.output", hour, outcome, ("free",), (*SCENARIOS, "outage"))
        return [self.problem.variable((edge, plant.name, hour, known)) for edge in ("lower", "upper")]

    def carry(self, line, hour, outcome):
        flow = self.decision("Line.flow", line.name, hour, outcome)
        built = self.built.get(line.name, 1)
        self.within(flow, -line.rating * built, line.rating * built)
        if self.study.kirchhoff:
            start, end = (self.decision("buses.angle", bus, hour, outcome) for bus in (line.start, line.end))
            miss = line.reactance * flow - start + end
            if line.capex is None:
                self.problem.zero(miss)
            else:
                self.within(miss, -BIG * (1 - built), BIG * (1 - built))
        return flow

    # Chance over scenarios.

    def fails(self, bus, hour, outcome):
        return self.problem.variable(("fails", None if self.study.jointly else (bus, hour), outcome), 0, 1, whole=True)

    def limit_failures(self):
        """Forbids each least set of outcomes that is too likely. The odds are exact, so no rare one is lost."""
        odds = {outcome: self.odds(outcome) for outcome in self.outcomes}
        risk = 1 - self.study.level
        for many in range(1, len(odds) + 1):
            for chosen in itertools.combinations(odds, many):
                total = sum(odds[outcome] for outcome in chosen)
                if total > risk >= total - min(odds[outcome] for outcome in chosen):
                    for bus, hour in itertools.product(range(len(self.study.loads)), self.study.hours):
                        self.at_most(sum(self.fails(bus, hour, outcome) for outcome in chosen), many - 1)

    def odds(self, outcome):
        pairs = zip(self.study.uncertainties, outcome, strict=True)
        return math.prod(each.odds[index] for each, index in pairs if each.kind in SCENARIOS)

    # Rows under laws and balls.

    def spread(self, value, *kinds):
        """The coefficients of the factors of these kinds of uncertainty."""
        names = [each.name for each in self.study.having(*kinds)]
        return [value.coefficient(factor) for factor in value.factors() if factor[0] in names]

    def reach(self, value):
        """How far the balls can move a figure from its centre."""
        return sum(
            self.problem.norm([value.coefficient(factor) for factor in value.factors() if factor[0] == ball.name])
            for ball in self.study.having("ball")
        )

    def at_most(self, value, limit):
        excess = Affine.of(value) - limit
        margin = self.reach(excess)
        if spread := self.spread(excess, *LAWS):
            level = float(self.study.level)
            factor = math.sqrt(level / (1 - level)) if self.spread(excess, "moments") else NormalDist().inv_cdf(level)
            margin += factor * self.problem.norm(spread)
        self.problem.nonpositive(excess.centre() + margin)

    def within(self, value, low, high):
        """A band, which under a law is one event."""
        spread = self.spread(value, *LAWS)
        if not spread:
            self.at_most(value, high)
            self.at_most(low, value)
            return
        risk = float(1 - self.study.level)
        if self.spread(value, "moments"):  # The exact form of Xie and Ahmed.
            shift = self.problem.variable(("shift", *(tuple(each.terms) for each in spread)))
            radius = self.problem.norm([shift, *spread]) * (1 / math.sqrt(risk))
            self.problem.nonpositive(2 * radius - high + low)
            margin = radius - shift
        else:
            margin = NormalDist().inv_cdf(1 - risk / 2) * self.problem.norm(spread)
        margin += self.reach(value)
        self.problem.nonpositive(value.centre() + margin - high)
        self.problem.nonpositive(low - value.centre() + margin)

    # Statistics.

    def statistic(self, name, values):
        """Folds the outcomes over which a statistic ranges, and keeps the others apart."""
        over_sets = name == "nominal" or (name == "worst" and self.study.having(*SETS, "outage"))
        kinds = (*SETS, "outage") if over_sets else SCENARIOS
        groups = defaultdict(dict)
        for outcome, value in values.items():
            pairs = zip(self.study.uncertainties, outcome, strict=True)
            groups[tuple(0 if each.kind in kinds else index for each, index in pairs)][outcome] = value
        return {rest: getattr(self, name)(group) for rest, group in groups.items()}

    def nominal(self, values):
        return values[min(values)].without([each.name for each in self.study.having("ball")])

    def worst(self, values):
        most = self.problem.variable(object())
        for value in values.values():
            self.at_most(value, most)
        return most

    def expected(self, values):
        mean = sum(float(self.odds(outcome)) * value for outcome, value in values.items())
        return mean.without([each.name for each in self.study.having(*LAWS)])

    def cvar(self, values):
        tail = self.study.tail
        if self.study.having(*LAWS):
            (value,) = values.values()
            gaussian = NormalDist().pdf(NormalDist().inv_cdf(tail)) / (1 - tail)
            factor = math.sqrt(tail / (1 - tail)) if self.spread(value, "moments") else gaussian
            return self.expected(values) + factor * self.problem.norm(self.spread(value, *LAWS))
        threshold = total = self.problem.variable(object())
        for outcome, value in values.items():
            excess = self.problem.variable(object(), 0)
            self.at_most(value - threshold, excess)
            total += float(self.odds(outcome)) / (1 - tail) * excess
        return total
