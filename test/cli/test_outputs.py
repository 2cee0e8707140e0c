import errno

import pytest
from commands import command, edited

from vertical_contract_ros.cli.outputs import Outputs
from vertical_contract_ros.model.errors import InputError


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--plot", "no/run.png"), "its folder does not exist"),
        (("--plot", "run.txt"), "must end in .png"),
        (("--animate", "run.mp4"), "must end in .gif"),
        (("--csv", "."), "it is a folder"),
        (("--csv", "new/"), "it is a folder"),
        (("--csv", "my paper.yaml"), "it is an input too"),
        (("--plot", "run.png", "--csv", "./run.png"), "it is the file of --plot too"),
        (("--csv", "x" * 300), "too long"),
    ],
)
def test_unwritable_output_is_refused_before_the_work(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr("vertical_contract_ros.control.controller.Controller.__init__")
    file = edited(tmp_path, "paper")
    before = file.read_bytes()
    result = command("simulate", file, *options)
    assert (result.status, result.out) == (2, "")
    assert message in result.err
    assert (list(tmp_path.iterdir()), file.read_bytes()) == ([file], before)


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_failed_write_leaves_the_old_file_whole(tmp_path, fault, raised):
    def fail(path):
        path.write_text("half")
        raise fault

    table = tmp_path / "run.csv"
    table.write_text("old")
    with pytest.raises(raised):
        Outputs(csv=table).write("csv", fail)
    assert (list(tmp_path.iterdir()), table.read_text()) == ([table], "old")


def test_link_and_permissions_of_the_old_file_stay(tmp_path):
    table, link = tmp_path / "run.csv", tmp_path / "latest.csv"
    table.touch(0o600)
    link.symlink_to(table)
    Outputs(csv=link).write("csv", lambda path: path.write_text("new"))
    assert (link.is_symlink(), table.read_text(), table.stat().st_mode & 0o777) == (
        True,
        "new",
        0o600,
    )
