"""scripts/test and scripts/demo say what to do when they cannot make their environment."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the ROS 2 wheels need Linux")


@pytest.mark.parametrize("script", ["demo", "test"])
@pytest.mark.parametrize(
    ("ros", "advice"),
    [({}, "need Python 3.10, 3.11 or 3.12"), ({"ROS_DISTRO": "jazzy"}, "Source the setup.bash")],
)
def test_an_unusable_python_is_refused_and_nothing_is_left(tmp_path, script, ros, advice):
    checkout = tmp_path / "a checkout"
    for folder in ("scripts", "requirements"):
        shutil.copytree(ROOT / folder, checkout / folder)
    shutil.copy(ROOT / "setup.py", checkout)
    environment = {"PATH": os.defpath, "PYTHON": str(tmp_path / "no-python"), **ros}
    result = subprocess.run(
        ["bash", checkout / "scripts" / script], env=environment, capture_output=True, text=True
    )
    assert result.returncode == 2
    assert advice in result.stderr
    assert "no-python" in result.stderr
    assert not list(checkout.glob(".venv*"))
