import json
import shlex

import pytest
from click.testing import CliRunner

from bayes_tinar.cli import main


class Shell:
    """Runs commands in this process."""

    def __call__(self, line, *, input=None):
        return CliRunner().invoke(main, shlex.split(line), input=input, catch_exceptions=False)

    def ok(self, line, **how):
        done = self(line, **how)
        assert done.exit_code == 0, done.stderr
        return done

    def json(self, line, **how):
        stdout = self.ok(f"{line} --json", **how).stdout
        return json.loads(stdout, parse_constant=lambda word: pytest.fail(f"{word} in JSON"))


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Shell()
