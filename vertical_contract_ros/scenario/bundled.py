"""Finds the scenarios that ship with the package."""

from pathlib import Path

_SHARED = Path("share", "vertical_contract_ros", "config")
_NOT_SCENARIOS = {"nodes"}


def bundled_scenarios() -> dict[str, Path]:
    """Return the path of each bundled scenario, by name."""
    # A checkout has config/ beside the package, and --symlink-install resolves to the checkout.
    # Every other installer puts share/ in the prefix, which is some way above the package.
    package = Path(__file__).parents[1]
    folders = [package.resolve().parent / "config"]
    folders += [prefix / _SHARED for prefix in (*package.parents, *package.resolve().parents)]
    for folder in folders:
        if (folder / "paper.yaml").is_file():
            paths = sorted(folder.glob("*.yaml"))
            return {path.stem: path for path in paths if path.stem not in _NOT_SCENARIOS}
    return {}
