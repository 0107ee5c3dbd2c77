"""`sbmlvax simulate`: a model's run as a file."""

import json
from pathlib import Path
from typing import Any

from sbmlvax.inputs.files import write_atomically
from sbmlvax.inputs.frames import write_frame
from sbmlvax.run.equations import TOLERANCES
from sbmlvax.run.simulate import simulate
from sbmlvax.study.file import files_read
from sbmlvax.workflow.provenance import provenance


def simulate_to_file(model: Path, until: float, out: Path, **options: Any) -> None:
    """Write the table, and beside it a record of what made it."""
    write_frame(out, simulate(model, until, **options))
    if out.is_file() and out.suffix:
        record = provenance(files_read(model), settings={"until": until, **options}, tolerances=TOLERANCES)
        write_atomically(out.with_suffix(".provenance.json"), json.dumps(record, indent=1))
