from typing import NamedTuple

import pytest

from snl_ros.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def snl(tmp_path, monkeypatch, capsys):
    """Runs the command line in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        capsys.readouterr()
        result = Run(main([str(argument) for argument in arguments]), *capsys.readouterr())
        assert result.status == status, result.err
        return result

    return run
