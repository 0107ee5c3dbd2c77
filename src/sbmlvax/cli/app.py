"""The commands. Each imports what it needs only when it runs, so that --help answers at once."""

from pathlib import Path
from typing import Annotated

import typer

from sbmlvax.cli.console import parse_changes, refuse_overwriting, speaking

app = typer.Typer(
    help="Who should get scarce vaccine doses, and when?",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A grammar file or an SBML file.")]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a value; name[level] for one cell."),
]
Seed = Annotated[int, typer.Option(min=0, max=2**62, help="The same seed gives the same result.")]


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"sbmlvax {version('sbmlvax')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Who should get scarce vaccine doses, and when?"""


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Make a workspace with the examples, or complete one that has studies. Nothing is overwritten."""
    from sbmlvax.cli.workspace import make_workspace

    with speaking():
        make_workspace(folder)


@app.command()
def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    disease: Annotated[
        str, typer.Option(metavar="NAME", help="measles, cholera, ebola or respiratory; or a folder of your own.")
    ],
    country: Annotated[str | None, typer.Option(metavar="NAME", help="Its name or ISO code.")] = None,
    places: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="zone, population; perhaps coverage, latitude, longitude. May be repeated."),
    ] = None,
    cases: Annotated[Path | None, typer.Option(metavar="FILE", help="week_start, zone, cases; or a line list.")] = None,
    doses: Annotated[Path | None, typer.Option(metavar="FILE", help="Past campaigns: zone, start, end, doses.")] = None,
    boundaries: Annotated[
        Path | None, typer.Option(metavar="FILE", help="GeoJSON; or a table of coordinates or of neighbours.")
    ] = None,
    today: Annotated[
        str | None, typer.Option(metavar="DATE", help="Default: the real date, or the end of old counts.")
    ] = None,
    stock: Annotated[str | None, typer.Option(metavar="N", help="Doses in store today.")] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TABLE.ROLE=TITLE", help="Name a column or answer a question, as in cases.count=suspected."
        ),
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="AXIS", help="For a country: age, or region (cholera's default).")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="The model's first day. Default: that of the cases, or today.")
    ] = None,
    coverage: Annotated[
        str | None, typer.Option(metavar="PART", help="For a country's measles: such as 0.8, or a table by year.")
    ] = None,
    pathogen: Annotated[str | None, typer.Option(metavar="NAME", help="For respiratory. Default: covid-19.")] = None,
    language: Annotated[str, typer.Option(metavar="CODE", help="Of the brief and the pages: en or fr.")] = "en",
) -> None:
    """Make a workspace with a model and a study, called plan: from an outbreak's tables, or for a country."""
    from sbmlvax.cli.new import new_workspace, parse_stock
    from sbmlvax.inputs.dates import parse_date
    from sbmlvax.starter.files import Choices
    from sbmlvax.starter.outbreak import Outbreak

    with speaking():
        day = parse_date(today) if today else None
        outbreak = Outbreak(tuple(places or ()), cases, doses, boundaries, day, parse_stock(stock) if stock else None)
        choices = Choices(by, coverage, pathogen)
        first_day = parse_date(start) if start else None
        new_workspace(folder, country, disease, first_day, choices, outbreak, column or (), language)


@app.command()
def check(file: Annotated[Path, typer.Argument(help="A model or a study.")]) -> None:
    """List every problem in a model or a study, without compiling."""
    from sbmlvax.cli.checks import check_file

    with speaking():
        print(check_file(file))


@app.command()
def inspect(model: ModelFile, until: Annotated[float, typer.Option(help="The starter study's horizon.")] = 100) -> None:
    """Show species, reactions, parameters and candidate controls, and a starter study."""
    from sbmlvax.sbml.load import read_model
    from sbmlvax.starter.inspect import describe, inspect_model, starter_study
    from sbmlvax.starter.vaccine import to_vaccinate, vaccine_model, vaccine_study

    with speaking():
        found = inspect_model(read_model(model))
        print(describe(found), starter_study(found, model, until), sep="\n\n", end="")
        if to_vaccinate(found):
            saved = Path("models/grammar", f"{model.stem}_vaccine.yaml")
            print(f"\n# It has no vaccination. To add one, save this as {saved.as_posix()}.")
            print(vaccine_model(found, model), vaccine_study(found, saved, until), sep="\n", end="")


@app.command()
def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY.yaml")],
    changes: Changes = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: results/<study>.")] = None,
    cores: Annotated[int | None, typer.Option(min=1, help="Default: all.")] = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Show Snakemake's own messages too.")] = False,
    allow_script: Annotated[
        bool, typer.Option("--allow-script", help="Run the study's script though it lies outside this folder.")
    ] = False,
) -> None:
    """Run the workflow for one study."""
    from sbmlvax.cli.workspace import run_study

    with speaking():
        run_study(
            study,
            parse_changes(changes),
            out or Path("results", study.stem),
            cores,
            verbose=verbose,
            allow_script=allow_script,
        )


@app.command()
def simulate(
    model: ModelFile,
    until: Annotated[float, typer.Option(metavar="T", help="The last time.")],
    out: Annotated[Path, typer.Option(metavar="FILE.csv")],
    points: Annotated[int, typer.Option(help="Evenly spaced times from 0 to T.")] = 101,
    changes: Changes = None,
    method: Annotated[str, typer.Option(help="amici, rk4, euler, tau-leap or ssa.")] = "amici",
    step: Annotated[
        float | None, typer.Option(metavar="H", help="Default: T / 5000 for euler; others find theirs.")
    ] = None,
    runs: Annotated[int, typer.Option(help="Stochastic runs.")] = 1,
    seed: Seed = 1,
    population: Annotated[float | None, typer.Option(help="People per unit, for a model in fractions.")] = None,
    also: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Write this parameter, rule or reaction too; or all.")
    ] = None,
) -> None:
    """Simulate a model as it is, and write each species' amount."""
    from sbmlvax.workflow.simulation import simulate_to_file

    with speaking():
        refuse_overwriting(out, model)
        options = {
            "points": points,
            "method": method,
            "step": step,
            "runs": runs,
            "seed": seed,
            "population": population,
            "also": also or [],
        }
        simulate_to_file(model, until, out, changes=parse_changes(changes), **options)


@app.command()
def stockpile(
    table: Annotated[
        Path,
        typer.Argument(metavar="TABLE.csv", help="Columns name, population, R0, susceptible, infectious."),
    ],
    doses: Annotated[float, typer.Option(metavar="V", help="The stockpile.")],
    out: Annotated[Path, typer.Option(metavar="DIR")],
    reserve: Annotated[float, typer.Option(metavar="SHARE", help="The part that is given pro rata.")] = 0.0,
    efficacy: Annotated[float, typer.Option(help="The part of the doses that protect.")] = 1.0,
    blind: Annotated[bool, typer.Option("--blind", help="Doses cannot be aimed at the susceptible.")] = False,
    floor: Annotated[float, typer.Option(help="The fewest doses per head.")] = 0.0,
    delay: Annotated[float, typer.Option(help="Vaccinate this much later, in the unit of --stage.")] = 0.0,
    stage: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DURATION:INFECTIOUSNESS",
            help="One stage of infection; repeat it for more. Default: 1:1.",
        ),
    ] = None,
    gap: Annotated[float, typer.Option(help="Stop when the best possible is this close.")] = 1e-6,
    nodes: Annotated[int, typer.Option(help="Stop after this many nodes, and report the gap.")] = 2000,
) -> None:
    """Split one stockpile over populations that do not interact, with a certificate."""
    from sbmlvax.cli.stockpile import answer_stockpile, parse_stages

    with speaking() as notes:
        options = {
            "reserve": reserve,
            "efficacy": efficacy,
            "blind": blind,
            "floor": floor,
            "delay": delay,
            "gap": gap,
        }
        answer_stockpile(table, out, notes, doses=doses, stages=parse_stages(stage), nodes=nodes, **options)


@app.command()
def calibrate(
    problem: Annotated[Path, typer.Argument(metavar="PETAB.yaml")],
    out: Annotated[Path, typer.Option(metavar="DIR")],
    starts: Annotated[int, typer.Option(min=1)] = 20,
    ensemble: Annotated[int, typer.Option(min=0, help="How many posterior draws to sample.")] = 0,
    seed: Seed = 1,
) -> None:
    """Fit a PEtab problem on its own. A study's `calibration` key hands a fit on to a plan."""
    from sbmlvax.workflow.calibrate import fit_petab

    with speaking() as notes:
        print(fit_petab(problem, out, starts, ensemble, seed, notes))


@app.command()
def schema(kind: Annotated[str, typer.Argument(help="model or study.")]) -> None:
    """Print the JSON schema of a file format, for editors."""
    from sbmlvax.cli.checks import json_schema

    with speaking():
        print(json_schema(kind), end="")


def main() -> None:
    app(prog_name="sbmlvax")
