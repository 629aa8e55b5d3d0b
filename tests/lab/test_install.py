"""The package outside the checkout, and the examples as they are written."""

import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import version

import pytest

from sbcap.sctp import Backend
from tests.lab.commands import sbcap
from tests.support import ROOT, need, vector


def run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_the_wheel_has_every_file_and_runs_by_itself(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "tests", "*.egg-info", "__pycache__"))
    run(sys.executable, "-c", "from setuptools.build_meta import build_wheel; build_wheel('..')", cwd=source)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "installed")
        shipped = {name for name in wheel.namelist() if ".dist-info" not in name}
    packages = "sbcap", "cbc", "mme_stub", "sbcap_lab"
    files = {str(path.relative_to(source)) for name in packages for path in (source / name).rglob("*.*")}
    assert shipped == files | {f"sbcap/asn1/{path.name}" for path in (source / "asn1").iterdir()}
    script = "import sbcap, sbcap_lab; print(sbcap.__file__); sbcap_lab.main()"
    output = run(
        sys.executable, "-c", script, "decode", vector("wrw-req-every-eps-ie").hex(), cwd=tmp_path / "installed"
    )
    assert output.startswith(str(tmp_path / "installed"))
    assert "Write-Replace-Warning-Request" in output


@pytest.mark.parametrize(
    ("example", "words"),
    [("send_and_stop", "on air: 6\non air after the stop: 0"), ("wrong_on_purpose", "FALSELY_CONSTRUCTED")],
)
def test_examples(tmp_path, example, words):
    need(Backend.USRSCTP_UDP)
    assert words in run(sys.executable, ROOT / f"examples/{example}.py", cwd=tmp_path)


def test_the_version_the_short_help_and_completion():
    assert sbcap("--version").stdout == f"sbcap {version('sbcap')}\n"
    assert sbcap("cbc", "send", "-h").stdout == sbcap("cbc", "send", "--help").stdout
    typed = {"_SBCAP_COMPLETE": "complete_bash", "COMP_WORDS": "sbcap cbc se", "COMP_CWORD": "2"}
    assert sorted(sbcap(environment=typed).stdout.split()) == ["send", "serve"]
