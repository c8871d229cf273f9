import pytest

from tests.odd_logs import faults_after_learning


@pytest.mark.parametrize("seed", [9, 12, 30, 33])
def test_no_line_that_learn_writes_makes_another_command_fail(seed, tmp_path):
    story, written, faults = faults_after_learning(seed, tmp_path)
    assert written, story
    assert faults == [], story


def test_a_report_on_one_station_with_two_products_says_that_there_are_no_buffers(cli, shared_data, tmp_path):
    log = shared_data / "cases/model/report-one-station/log.csv"
    result = cli("report", log, "--time-limit", "0.2", "-o", tmp_path / "report.html")
    assert result.code == 0
    assert "no buffer" in result.out
