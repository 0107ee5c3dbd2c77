"""A PEtab problem fitted on its own."""

import json
from pathlib import Path

from sbmlvax.fit.fit import fit
from sbmlvax.fit.likelihood import TOLERANCE
from sbmlvax.fit.petab_problem import petab_problem
from sbmlvax.inputs.frames import frame_text
from sbmlvax.report.calibration import fit_parts
from sbmlvax.report.folder import replace_files
from sbmlvax.report.style import styled
from sbmlvax.report.view import Picture
from sbmlvax.results.names import PROVENANCE
from sbmlvax.study.file import files_read
from sbmlvax.workflow.provenance import provenance


def fit_petab(problem: Path, out: Path, starts: int, ensemble: int, seed: int, notes: list[str]) -> str:
    """Write the fit's tables and figures, and return a few lines about it."""
    tables = fit(petab_problem(problem, None), starts, ensemble, seed).tables
    files: dict[str, str | bytes] = {f"fit_{name}.csv": frame_text(table) for name, table in tables.items()}
    with styled():
        for picture in (part for part in fit_parts(tables, "time") if isinstance(part, Picture)):
            files |= {f"figures/{name}": content for name, content in picture.files.items()}
    record = provenance(
        files_read(problem),
        seed=seed,
        engine="amici",
        tolerances={"amici_relative": TOLERANCE},
        warnings=notes,
    )
    replace_files(out, "calibrate", files | {PROVENANCE: json.dumps(record, indent=1)})
    ends = tables["starts"]
    nominal = "".join(f" (nominal: {value:.4f})" for value in ends.at_start[ends.origin == "nominal"])
    return (
        f"{tables['parameters'].to_string(index=False)}\n"
        "Negative log-likelihood: "
        f"{ends.negative_log_likelihood[ends.negative_log_posterior.idxmin()]:.4f}{nominal}. The tables are in {out}."
    )
