import json
import shlex
from typing import NamedTuple

import pytest

from bifkit.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def bifkit(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("BIFKIT_DEBUG", raising=False)

    def run(line):
        return Run(main(shlex.split(line)), *capsys.readouterr())

    return run
