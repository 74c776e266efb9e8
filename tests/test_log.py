import pytest

from vem_petsc import log

pytestmark = pytest.mark.serial


def test_only_messages_of_the_level_and_above_are_written(tmp_path):
    log.set_output_file(tmp_path / "run.log")
    assert log.get_log_level() is log.LogLevel.WARNING
    for level in (log.LogLevel.INFO, log.LogLevel.OFF, log.LogLevel.WARNING):
        log.set_log_level(level)
        log.log(log.LogLevel.INFO, f"100% at {level.name}")
        log.log(log.LogLevel.CRITICAL, f"at {level.name}")
    lines = [line.partition("] ")[2] for line in (tmp_path / "run.log").read_text().splitlines()]
    assert lines == ["[info] 100% at INFO", "[critical] at INFO", "[critical] at WARNING"]
