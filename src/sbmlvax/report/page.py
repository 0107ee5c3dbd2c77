"""The report: one HTML file that needs no network, with the answer first."""

import base64
from collections.abc import Iterator
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from sbmlvax.report import answer, course, robustness, schedule
from sbmlvax.report.calibration import fit_parts
from sbmlvax.report.folder import Results, file_stems, read_extras, replace_files
from sbmlvax.report.style import styled
from sbmlvax.report.view import Picture, Section, Table, View, number

_TEMPLATES = Environment(loader=PackageLoader("sbmlvax.report"), autoescape=True, undefined=StrictUndefined)
_TEMPLATES.filters["base64"] = lambda content: base64.b64encode(content).decode()
_TEMPLATES.filters["cell"] = lambda value: number(value) if isinstance(value, int | float) else value or ""
_TEMPLATES.tests["picture"] = lambda part: isinstance(part, Picture)


def _calibration(view: View) -> Iterator[Picture | Table]:
    if len(view.table("fit_parameters")):
        yield from fit_parts(
            {name: view.table(f"fit_{name}") for name in ("parameters", "starts", "measurements")},
            view.time_label,
        )


def make_report(folder: Path) -> None:
    view, extras = View(Results(folder)), read_extras(folder)
    makers = {
        "The schedule": schedule.plan,
        "Outcomes": course.outcomes,
        "The epidemic": course.curves,
        "Does it survive chance?": robustness.chance,
        "If the parameters are wrong": robustness.uncertainty,
        "The price of fairness": robustness.frontier,
        "Other scenarios": robustness.scenarios,
        "If the plan was made for another world": robustness.regret,
        "Calibration": _calibration,
        "Supply": schedule.supply,
        "The search": schedule.search,
    }
    with styled():
        sections = [Section(title, list(make(view))) for title, make in makers.items()]
    own: list[str | Picture | Table] = [
        Picture(extra["name"], extra["caption"], base64.b64decode(extra["png"]))
        if "png" in extra
        else Table(extra["caption"], extra["columns"], extra["rows"], folded=len(extra["rows"]) > 15)
        for extra in extras
    ]
    sections.insert(-2, Section("This study's own figures", own))
    contents: dict[str, str | bytes] = {
        f"{p.name}.png": p.png for s in sections for p in s.parts if isinstance(p, Picture)
    }
    contents |= {f"{extra['name']}.csv": extra["csv"] for extra in extras if "csv" in extra}
    files = {f"figures/{stem}": contents[name] for name, stem in file_stems(list(contents)).items()}
    answers = {
        "What to do": answer.what_to_do(view),
        "Who gains and who loses": list(filter(None, [answer.who(view, view.recommended), answer.alternative(view)])),
        "How sure it is": [*answer.uncertainty(view), *answer.chance(view)],
    }
    files["report.html"] = _TEMPLATES.get_template("report.html").render(
        study=view.study,
        headline=answer.headline(view),
        answers={title: lines for title, lines in answers.items() if lines},
        limits=answer.limits(view),
        sections=[section for section in sections if section.parts],
        provenance=view.results.provenance,
    )
    replace_files(folder, "report", files)
