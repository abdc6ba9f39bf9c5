"""An exported file, read and solved by a solver's own library with its usual settings, but for a tighter gap."""

import warnings

import highspy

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
    import xpress

    with warnings.catch_warnings(action="ignore", category=xpress.LicenseWarning):
        model = xpress.problem()
    model.readProb(path)
    model.controls.miprelstop = GAP
    model.optimize()
    return model.attributes.objval


_READ = dict(zip(READERS, (_highs, _scip, _gurobi, _cplex, _xpress), strict=True))
