"""Tables as they are published. A warning that a test does not expect fails it."""

import gzip
from datetime import date
from pathlib import Path

import pytest
from support import ROOT, command

import sbmlvax
from sbmlvax import SbmlvaxError, SbmlvaxWarning
from sbmlvax.inputs.ecdc import read_deliveries
from sbmlvax.inputs.table_files import read_table
from sbmlvax.model.bands import bands_of
from sbmlvax.model.network import StartValues
from sbmlvax.sbml.load import read_model

CASES = Path(__file__).parent / "tables"
pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")


def starts(path):
    model = read_model(path)
    values = StartValues(model)({})
    return {model.label(id_): values[id_] for id_ in model.people}


def test_a_total_row_is_left_out_or_refused(write):
    plan = sbmlvax.evaluate(sbmlvax.load(CASES / "total-row/study.yaml"), "pro_rata")
    assert (plan.value("doses_given_North"), plan.value("doses_given_South")) == pytest.approx((6000, 4000))
    write("people.csv", "state,pop\nNorth,60000\nSouth,40000\nRuritania,100000\n")
    model = (CASES / "total-row/model.yaml").read_text()
    with pytest.raises(SbmlvaxError, match="'Ruritania' is the sum"):
        read_model(write("m.yaml", model))
    assert len(starts(write("m.yaml", model.replace("column: state", "without: Ruritania")))) == 4


def test_bands_sorted_as_text_age_in_order():
    last = sbmlvax.simulate(CASES / "bands-sorted-as-text/model.yaml", 300, method="rk4").iloc[-1]
    assert last.iloc[1:].tolist() == pytest.approx([0, 0, 0, 1000], abs=1e-6) and last.index[-1] == "S_15_"


def test_bands_in_months_and_years():
    bands = bands_of(["65+", "6-11 months", "<6m", "1-4", "5 to 64 years"])
    assert list(bands.values()) == [(0, 0.5), (0.5, 1), (1, 5), (5, 65), (65, float("inf"))]
    assert bands_of(["0-5", "5-10"])["0-5"] == (0, 5) and bands_of(["0-17", "12-64"]) is None


@pytest.mark.parametrize("file", ["points", "remark"])
def test_doses_that_could_be_thousands_or_a_models_decimals_are_refused(file):
    with pytest.raises(SbmlvaxError, match="could be 120500"):
        sbmlvax.load(CASES / f"thousands-as-decimals/{file}.yaml")


def test_a_long_matrix_that_drops_a_band_is_refused():
    with pytest.raises(SbmlvaxError, match="oldest is no level"):
        read_model(CASES / "long-matrix-drops-band/model.yaml")


@pytest.mark.parametrize(
    ("file", "sums"), [("header_only", [9, 5]), ("long_names", [9, 5]), ("short_header", [9, 5]), ("one_two", [3, 7])]
)
def test_the_usual_layouts_of_a_matrix(file, sums):
    assert list(starts(CASES / f"matrix-layouts/{file}.yaml").values()) == sums


def test_a_samplers_own_columns_are_skipped():
    assert sbmlvax.load(CASES / "stan-draws/study.yaml")._session.study.draws.names == ["beta"]


def test_numbers_as_text_and_formulas_in_a_workbook(write):
    for suffix in ("csv", "xlsx"):
        table = read_table(CASES / f"xlsx-cells/text_numbers.{suffix}", ["R0"])
        assert table.numbers(table.column("R0")) == [1.5, 1.875]
    study = f"extends: {CASES / 'xlsx-cells/study.yaml'}\nmodel: {ROOT / 'models/grammar/towns.yaml'}"
    with pytest.raises(SbmlvaxError, match=r"line 3.*no stored value"):
        sbmlvax.load(write("s.yaml", study))


def test_exported_doses_do_not_count():
    monday = date.fromisocalendar(2021, 35, 1)
    assert read_deliveries(CASES / "ecdc-exports/tracker.csv", {"v": ["AZ"]}, monday, monday).weekly == {"v": [100]}


def test_gzip_a_code_page_and_a_filter_on_an_ascii_terminal(write, tmp_path):
    names = ["Kasa\u00ef", "S\u00e3o Tom\u00e9"]
    rows = "".join(f"{name};{year};{year - i},5\r\n" for i, name in enumerate(names) for year in (2020, 2021))
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(f"place;year;people\r\n{rows}".encode("cp1252")))
    model = f"""
    axes: {{place: [{", ".join(names)}]}}
    compartments: {{S: [place]}}
    parameters: {{"people[place]": {{table: t.csv.gz, where: {{year: 2021}}}}}}
    initial: {{S: people}}
    """
    with pytest.warns(SbmlvaxWarning, match="not UTF-8"):
        assert list(starts(write("m.yaml", model)).values()) == [2021.5, 2020.5]
    assert "2021.5" in command("sbmlvax", "inspect", tmp_path / "m.yaml", PYTHONIOENCODING="ascii")
