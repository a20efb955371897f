import os

# Tests run side by side, and their matrices are small: more BLAS threads would only contend.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Loading readline sets this for the workers, and the command line would then wrap its output.
os.environ.pop("COLUMNS", None)

import pytest
from hypothesis import settings
from support import SCENARIOS, Finished

import eigenveil
from eigenveil.cli import main

settings.register_profile("quick", derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def wine_run():
    """The paper's protocol on wine, with all defences and real Paillier. Do not change it."""
    return eigenveil.run_blocking(SCENARIOS / "obfuscated.toml")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Finished(ended.value.code, *capsys.readouterr())

    return invoke
