import pandas as pd
import pytest

from ddhmm_core.util.resources import sample_folder
from tests.support.importing import read, visits, write


@pytest.fixture
def text(tmp_path):
    """`text(content, **options)`: import a file with this content."""
    return lambda content, **options: read([write(tmp_path, content)], **options)


@pytest.fixture(scope="module")
def table():
    """The start of the sample, as text."""
    return pd.read_csv(sample_folder() / "sample_sessions.csv", dtype="str", nrows=150)


@pytest.fixture(scope="module")
def expected(table):
    data = read(table)
    assert visits(data) == table.groupby("session_id")["page"].agg(list).to_dict()
    return data
