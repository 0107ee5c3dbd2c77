"""The search on real counts, where some draws gain little and so ask much of the reference."""

import pytest
from support import command

from sbmlvax.results.planning import Planning
from sbmlvax.results.session import Session


@pytest.mark.long
@pytest.mark.filterwarnings("error:The search ran on AMICI")
def test_katangas_best_campaign_is_searched_on_the_kernel(data, tmp_path):
    tables = data / "katanga_measles_2015"
    flags = ["--disease", "measles", "--country", "COD", "--today", "2015-08-03", "--stock", 1e6]
    flags += ["--places", tables / "zones.csv", "--places", tables / "coordinates.csv"]
    flags += ["--cases", tables / "cases_weekly_2015.csv", "--doses", tables / "campaigns.csv"]
    command("sbmlvax", "new", tmp_path, *flags)
    session = Session(tmp_path / "config/studies/plan.yaml")
    fitted = session.with_fit(session.fitting.calibrate().values)
    (task,) = fitted.searches(late=False)
    assert Planning(fitted, task).problem.accuracy.step >= 0.25
