"""Runs the command line, in this process or in one of its own."""

import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import vertical_contract_ros
from vertical_contract_ros.cli.main import main
from vertical_contract_ros.scenario import bundled_scenarios


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not JSON")

        return json.loads(self.out, parse_constant=refuse)


def command(*arguments):
    """Run a command in this process."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
    return Result(status, out.getvalue(), err.getvalue())


def start(*arguments, python=("-m", "vertical_contract_ros"), environment=(), **options):
    """Start a command as a process."""
    places = [str(Path(vertical_contract_ros.__file__).parents[1]), os.environ.get("PYTHONPATH")]
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, places))}
    return subprocess.Popen(
        [sys.executable, *python, *map(str, arguments)],
        env=variables | dict(environment),
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options,
    )


def finish(process):
    """Wait for a process, and leave none behind."""
    try:
        out, err = process.communicate(timeout=120)
    finally:
        process.kill()
    return Result(process.returncode, out, err)


def edited(folder, name, *changes, extra=""):
    """Save a bundled scenario with each (old, new) replaced and with more lines at its end."""
    text = bundled_scenarios()[name].read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path = folder / f"my {name}.yaml"
    path.write_text(text + extra, encoding="utf-8")
    return path
