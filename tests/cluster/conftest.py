import signal
import sys

import pytest

from smilecube.cluster.cli import main


@pytest.fixture
def smilecube(monkeypatch, capsys, tmp_path, client):
    """Calls the command in this process, and gives what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def call(*arguments, status=0):
        cluster = ["--scheduler", client.scheduler.address] * (arguments[0] == "run" and "--workers" not in arguments)
        monkeypatch.setattr(sys, "argv", ["smilecube", *map(str, arguments), *cluster])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        if isinstance(status, tuple):  # Any of these will do.
            assert ended.value.code in status, printed
            return ended.value.code, *printed
        assert ended.value.code == status, printed
        return printed

    return call
