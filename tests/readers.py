"""An exported file, read and solved by a solver's own library with its usual settings, but for a tighter gap."""

import cvxpy as cp
import highspy
import numpy as np

from gridlang.solvers.backends.xpress import new_problem
from tests.solvers import needs

READERS = ("HIGHS", "SCIP", "GUROBI", "CPLEX", "XPRESS")
GAP = 1e-6


def optimum_of(path, reader):
    needs(reader)
    return _READ[reader](str(path))


def _highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", GAP)
    assert highs.readModel(path) != highspy.HighsStatus.kError
    highs.run()
    assert highs.getModelStatus() in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kModelEmpty)
    return highs.getObjectiveValue()


def _scip(path):
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(path)
    scip.setParam("limits/gap", GAP)
    scip.optimize()
    return scip.getObjVal()


def _gurobi(path):
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0, "MIPGap": GAP}) as env, gurobipy.read(path, env) as model:
        model.optimize()
        return model.ObjVal


def _cplex(path):
    import cplex

    with cplex.Cplex() as model:
        model.read(path)
        model.parameters.mip.tolerances.mipgap.set(GAP)
        model.solve()
        return model.solution.get_objective_value()


def _xpress(path):
    model = new_problem()
    model.readProb(path)
    model.controls.miprelstop = GAP
    model.optimize()
    return model.attributes.objval


_READ = dict(zip(READERS, (_highs, _scip, _gurobi, _cplex, _xpress), strict=True))


def as_gurobi_reads(path):
    """A continuous program with cones, for cvxpy. The free licence reads any file, but solves only a small one."""
    needs("GUROBI")
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.read(str(path), env) as model:
        x = cp.Variable(model.NumVars, bounds=[np.array(model.getAttr(each)) for each in ("LB", "UB")])
        excess, senses = model.getA() @ x - np.array(model.getAttr("RHS")), np.array(model.getAttr("Sense"))
        constraints = [excess[senses == "="] == 0, excess[senses == "<"] <= 0]
        assert set(senses) == {"=", "<"} and not model.IsMIP and model.ModelSense == 1
        for row in model.getQConstrs():
            form = model.getQCRow(row)
            signs = {form.getVar1(term).index: form.getCoeff(term) for term in range(form.size())}
            (radius,), legs = ([column for column in signs if signs[column] == sign] for sign in (-1, 1))
            assert (row.QCSense, row.QCRHS, len(legs) + 1) == ("<", 0, form.size())
            constraints.append(cp.SOC(x[radius], x[legs]))
        return cp.Problem(cp.Minimize(np.array(model.getAttr("Obj")) @ x + model.ObjCon), constraints)
