from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest

from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.frames import read_frame, write_frame
from sbmlvax.inputs.table_files import read_table
from sbmlvax.model.calendar import Calendar
from sbmlvax.tables.dated_table import read_date_column
from sbmlvax.tables.keys import DatedKeys


def moments(table, column):
    return list(read_date_column(table, DatedKeys(), Calendar(None, "day"), column).moments.values())


CLEAN = "name,people,share\nForlì,1234567,0.25\nL'Aquila,2500,0.5\n"
EXPECTED = {"Forlì": (1234567, 0.25), "L'Aquila": (2500, 0.5)}
pytestmark = pytest.mark.filterwarnings("ignore:.*Windows-1252")


def content(path):
    table = read_table(path, ["name", "people", "share"])
    names, people, share = (table.column(name) for name in ("name", "people", "share"))
    return dict(zip(table.texts(names), zip(table.numbers(people), table.numbers(share), strict=True), strict=True))


@pytest.mark.parametrize(
    "raw",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        "sep=;\nname;people;share\nForlì;1.234.567;0,25\nL'Aquila;2.500;50%\n".encode(),
        'name,people,share\nForlì,"1,234,567",25%\nL\'Aquila,2 500,5e-1\n'.encode(),
        "Doses, by province\n\n SHARE ,Name,PEOPLE,\n,,,\n0.5,L'Aquila,2500,\n\n0.25, Forlì ,1234567,\n".encode(),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, raw):
    (tmp_path / "t.csv").write_bytes(raw)
    assert content(tmp_path / "t.csv") == EXPECTED


def test_a_workbook_with_a_title_notes_and_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Some notes"])
    sheet = book.create_sheet("data")
    for row in (["Title"], [], ["name", "people", "share", "day"]):
        sheet.append(row)
    for name, (people, share) in EXPECTED.items():
        sheet.append([name, people, share, datetime(2021, 2, 1)])
    book.save(tmp_path / "t.xlsx")
    assert content(tmp_path / "t.xlsx") == EXPECTED
    assert [day.first for day in moments(read_table(tmp_path / "t.xlsx", ["day"]), 3)] == [date(2021, 2, 1)] * 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name;people;share\nA;1.234;1\n", r"line 2.*'1.234' could be 1234 or a decimal"),
        ("name,people,share\nA,1,\n", r"line 2: column 'share': the value is missing"),
        ("name,people,share\nA,1,0,5\n", r"line 2: this row has 4 cells"),
        ("name,people,share\nA,nan,1\n", "missing"),
        ("name,people,share\nA,1e999,1\n", "too large"),
        ("name,people\nA,1\n", "needs a column 'share'"),
        ("name,people,share,Share\nA,1,2,3\n".replace("share,", "SHARE,"), "appears twice"),
        ('name,people,share\n"A,1,2\nB,3,4\n', "never closed"),
        ("name,people,share\n", "no rows"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(write, text, message):
    with pytest.raises(InputError, match=message):
        content(write("t.csv", text))


@pytest.mark.parametrize(
    "days",
    [
        "2021-02-01 2021-02-14",
        "01.02.2021 14.02.2021",
        "1/2/2021 14/2/2021",
        "02/01/21 02/14/21",
        "1-Feb-2021 2021/02/14",
        "2021-W05 2021-02-14T00:00:00",
    ],
)
def test_date_spellings(write, days):
    table = read_table(write("t.csv", "day,n\n" + "".join(f"{day},1\n" for day in days.split())))
    assert [day.first for day in moments(table, 0)] == [date(2021, 2, 1), date(2021, 2, 14)]


def test_a_date_that_could_be_two_days_is_refused(write):
    with pytest.raises(InputError, match="day/month or month/day"):
        moments(read_table(write("t.csv", "day,n\n01/02/2021,1\n")), 0)


def test_labels_stay_text_in_a_spreadsheet_and_come_back(tmp_path):
    frame = pd.DataFrame({"group": ["=1+1", "@x", "NA", "01", "'=a"], "value": [-1.5, 2, 3, 4, 5]})
    write_frame(tmp_path / "t.csv", frame)
    assert (tmp_path / "t.csv").read_text().splitlines()[1] == "'=1+1,-1.5"
    assert read_frame(tmp_path / "t.csv").group.tolist() == frame.group.tolist()


@pytest.mark.parametrize("first", [44228, 20210201])
def test_dates_saved_as_numbers_are_not_taken_for_times(write, first):
    table = read_table(write("t.csv", f"date,time\n{first},0\n{first + 7},{first}\n"), ["date"])
    assert moments(table, 1) == [0, first]
    with pytest.raises(InputError, match=r"line 2.*date saved as a number"):
        moments(table, 0)
