from datetime import date

import pytest

from sbmlvax import SbmlvaxWarning
from sbmlvax.inputs.ecdc import read_deliveries
from sbmlvax.inputs.errors import InputError

TRACKER = """
Vaccine,YearWeekISO,ReportingCountry,Region,TargetGroup,NumberDosesReceived,Population
COM,2020-W53,NO,NO,ALL,100,5000
COM,2020-W53,NO,NO,HCW,100,5000
COM,2020-W53,NO,NO01,ALL,60,5000
UNK,2020-W53,NO,NO,ALL,7,5000
COM,2021-W01,NO,NO,ALL,30,5000
COM,2021-W01,MT,MT,ALL,,400
"""
W53, W01 = date.fromisocalendar(2020, 53, 1), date.fromisocalendar(2021, 1, 1)


def test_repeats_are_left_out_and_gaps_are_reported(write):
    with pytest.warns(SbmlvaxWarning) as caught:
        found = read_deliveries(write("t.csv", TRACKER), {"mrna": ["COM"]}, W53, W01)
    assert (found.weekly, found.population) == ({"mrna": [100, 30]}, 5400)
    blank, weeks, products = (str(warning.message) for warning in caught)
    assert "missing (blank)" in blank and "MT (1)" in blank and "MT (1)" in weeks and "UNK (7)" in products


def test_deliveries_without_a_national_row_are_reported(write):
    path = write("t.csv", TRACKER + "MOD,2020-W53,NO,NO,ALL,1,5000\nMOD,2021-W01,NO,NO01,ALL,9,5000\n")
    with pytest.warns(SbmlvaxWarning, match=r"no national one.*NO \(1\)"):
        found = read_deliveries(path, {"mrna": ["COM", "MOD", "UNK"]}, W53, W01, ["NO"])
    assert found.weekly == {"mrna": [108, 30]}


def test_weeks_and_products_that_the_file_lacks_are_errors(write):
    path = write("t.csv", TRACKER)
    with pytest.raises(InputError, match="no rows for the weeks 2021-W02"):
        read_deliveries(path, {"mrna": ["COM"]}, W53, date.fromisocalendar(2021, 2, 1))
    with pytest.raises(InputError, match="no national rows for 'CMO'"):
        read_deliveries(path, {"mrna": ["CMO"]}, W53, W01)


@pytest.mark.filterwarnings("ignore::sbmlvax.SbmlvaxWarning")
def test_both_layouts_of_the_real_tracker(data):
    codes = {"all": ["COM", "MOD", "AZ", "JANSS", "SPU", "BECNBG", "UNK"]}
    first, last = date.fromisocalendar(2020, 52, 1), date.fromisocalendar(2021, 26, 1)
    assert (
        sum(read_deliveries(data / "ecdc/vaccine_tracker_2021-06-30.csv", codes, first, last).weekly["all"])
        == 423_011_993
    )
    later = read_deliveries(
        data / "ecdc/vaccine_tracker_2023_layout_year2020.csv", {"all": ["COM", "MOD", "AZ", "UNK"]}, W53, W53
    )
    assert later.weekly["all"] == [3_508_830]
