"""This project's controller as a pilot. It plans inline, so every solve falls in a timed tick."""

from dataclasses import replace
from typing import Literal

import numpy as np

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


class Changes(Product):
    """Counts only the replans that changed the plan. The others find it still the best."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._plan, self._seen, self._changes = self.controller.plan, 0, 0

    @property
    def replans(self) -> int:
        """How many new plans have passed the certificate and been handed over."""
        old, new = self._plan, self.controller.plan
        if self.controller.replans > self._seen:
            inputs = (plan.evaluate(new.knots)[1] for plan in (old, new))
            self._changes += not np.allclose(*inputs, rtol=0, atol=1e-9)
        self._plan, self._seen = new, self.controller.replans
        return self._changes
