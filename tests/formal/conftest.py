import pytest

from dbfcal_tb.formal import runner


@pytest.fixture
def prove():
    """`runner.prove`, where its tools are installed."""
    if problem := runner.missing_tool():
        pytest.skip(problem)
    return runner.prove
