"""The scenario file and the plan file."""

from .bundled import bundled_scenarios
from .load import load_scenario, parse_scenario

__all__ = ["bundled_scenarios", "load_scenario", "parse_scenario"]
