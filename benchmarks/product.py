"""This project's controller as a pilot. It plans inline, so every solve falls in a timed tick."""

from dataclasses import replace
from typing import Literal

from vertical_contract_ros import Controller, Status
from vertical_contract_ros.model.arrays import Array
from vertical_contract_ros.model.scenario import Scenario


class Product:
    """The controller with its first plan made."""

    def __init__(self, scenario: Scenario, solver: Literal["osqp", "daqp"] = "osqp") -> None:
        planner = replace(scenario.planner, solver=solver)
        self.controller = Controller(replace(scenario, planner=planner))
        self.controller.prepare(scenario.initial_state)
        self.faults = 0

    @property
    def replans(self) -> int:
        """How many plans the receding horizon has handed over."""
        return self.controller.replans

    def command(self, time: float, state: Array) -> Array:
        """Step the controller, and count the tick if it is not certified."""
        command = self.controller.step(time, state)
        self.faults += command.status is not Status.CERTIFIED
        return command.input
