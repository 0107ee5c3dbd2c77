import os
import textwrap
from datetime import date
from pathlib import Path

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("briefs", "support", "what_if_page")
os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def the_real_date(monkeypatch):
    """`new` takes the real date as today where counts are recent, and those of the tests will be one day."""
    monkeypatch.setattr("sbmlvax.starter.outbreak.real_date", lambda: date(2026, 12, 1))


@pytest.fixture(scope="session")
def data():
    """Other people's models and tables, which are not part of this project."""
    folder = os.environ.get("SBMLVAX_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set SBMLVAX_TEST_DATA to the folder of outside test data")
    return Path(folder).resolve()


@pytest.fixture
def write(tmp_path):
    def write_file(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return path

    return write_file
