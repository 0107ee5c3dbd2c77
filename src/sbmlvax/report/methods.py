"""What a paper's methods would say of this run, and the model's equations."""

from collections.abc import Iterator

from sbmlvax.report.calibration import is_filtered
from sbmlvax.report.view import Part, Table, View

SOLVERS = {
    "amici": "AMICI {amici} (CVODES, relative tolerance {amici_relative:g})",
    "rk4": "the classical Runge-Kutta method, with its step halved until the outcomes settled",
    "euler": "Euler steps of fixed length",
}


def methods(view: View) -> Iterator[Part]:
    yield " ".join(_sentences(view))
    if len(table := view.table("equations")):
        yield (
            "Each compartment changes by the flows into it, less the flows out of it. A name with groups is shown "
            "for its first group. The folder sbml has every equation, with each policy built in."
        )
        rows = table.fillna("").astype(str).to_numpy().tolist()
        yield Table("The model's equations", list(table), rows, folded=len(table) > 30)


def _sentences(view: View) -> Iterator[str]:
    study, provenance = view.study, view.results.provenance
    versions = provenance["versions"]
    solver = SOLVERS[study["methods"][0]].format(**versions, **provenance["tolerances"])
    yield (
        f"The analysis used sbmlvax {versions['sbmlvax']} on Python {versions['python']}, with the model in SBML "
        f"(libSBML {versions['python-libsbml']}). Its equations were solved by {solver}."
    )
    if len(starts := view.table("fit_starts")):
        if is_filtered(view):
            yield f"The model was fitted by rounds of {len(starts)} block particle filters with rival shared values."
        else:
            yield f"Parameters were fitted by maximising the posterior density, from {len(starts)} starting points."
    if len(starts := view.table("starts")):
        counts = starts.groupby(["method", "scenario", "policy"]).size()
        between = " to ".join(map(str, dict.fromkeys([counts.min(), counts.max()])))
        shapes = {policy["shape"] for policy in study["policies"].values()}
        points = "starting points" if counts.max() > 1 else "starting point"
        how = "L-BFGS-B with exact gradients" if shapes & {"stepwise", "spline"} else "a local search over orders"
        yield (
            f"Each plan was optimised from {between} {points} by {how}, in the multi-start of pyPESTO "
            f"{versions['pypesto']}. It is the best found, and not a proven optimum."
        )
    if draws := study["draws"]:
        yield f"Policies were compared on {draws['judge']:,} draws of the parameters that no plan was made on."
    if len(view.table("stochastic")):
        runs = study["stochastic"]
        how = f"an Euler tau-leap of {runs['steps']:,} steps" if runs["method"] == "tau-leap" else "exact simulation"
        yield f"Policies were validated by {runs['runs']:,} stochastic runs of {how}, with common random numbers."
    yield f"The random seed was {provenance['seed']}."
