"""Bundled scenarios are found by name, however the package is installed."""

import pytest
from scenario_files import with_clauses

from vertical_contract_ros.scenario import bundled, bundled_scenarios, load_scenario


def test_a_bundled_scenario_loads_by_name_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "walls").mkdir()
    assert load_scenario("walls").contract.duration == 20
    assert load_scenario("walls.yaml").contract.duration == 20


def test_a_users_file_comes_before_a_bundled_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "walls.yaml").write_text(with_clauses("box: {x: [0, 1]}"))
    assert load_scenario("walls.yaml").contract.duration == 10


def test_the_node_parameters_are_no_scenario():
    assert "nodes" not in bundled_scenarios()


@pytest.mark.parametrize(
    "site", ["lib/python3.10/site-packages", "local/lib/python3.10/dist-packages", "."]
)
def test_an_installed_package_finds_the_nearest_share_folder(tmp_path, monkeypatch, site):
    prefix = tmp_path / "prefix"
    for root in (tmp_path, prefix):
        config = root / "share" / "vertical_contract_ros" / "config"
        config.mkdir(parents=True)
        (config / "paper.yaml").touch()
    module = prefix / site / "vertical_contract_ros" / "scenario" / "bundled.py"
    monkeypatch.setattr(bundled, "__file__", str(module))
    assert bundled_scenarios() == {"paper": config / "paper.yaml"}


def test_a_symlinked_package_finds_its_checkout(tmp_path, monkeypatch):
    expected = bundled_scenarios()
    (tmp_path / "package").symlink_to(expected["paper"].parents[1] / "vertical_contract_ros")
    monkeypatch.setattr(bundled, "__file__", str(tmp_path / "package" / "scenario" / "bundled.py"))
    assert bundled_scenarios() == expected
