"""The linear plant dx/dt = A x + B u, and its presets."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, frozen


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """dx/dt = A x + B u, with a name for every state and input."""

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    A: Array
    B: Array
    axes: int = 0
    """For a robot preset, its spatial dimension: the states are the position, then the velocity."""
    commands_velocity: bool = False
    """Whether a robot preset takes a velocity, rather than a force."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "A", frozen(self.A))
        object.__setattr__(self, "B", frozen(self.B))
        if self.A.shape != (self.n, self.n) or self.B.shape != (self.n, self.m):
            raise ValueError(
                f"{self.n} states and {self.m} inputs need A of {self.n}x{self.n} and B of "
                f"{self.n}x{self.m}, not {self.A.shape} and {self.B.shape}"
            )

    @property
    def n(self) -> int:
        """The number of states."""
        return len(self.states)

    @property
    def m(self) -> int:
        """The number of inputs."""
        return len(self.inputs)


def point_mass(axes: int = 2, mass: float = 1.0, drag: float = 0.0) -> LinearSystem:
    """Return mass * dv/dt = f - drag * v, with states x y [z] vx vy [vz] and inputs fx fy [fz]."""
    return _robot(axes, "f", damping=drag / mass, gain=1 / mass)


def omni_base(lag: float) -> LinearSystem:
    """Return lag * dv/dt = u - v, with states x y vx vy and world-frame commands ux uy."""
    return _robot(2, "u", damping=1 / lag, gain=1 / lag)


def _robot(axes: int, prefix: str, damping: float, gain: float) -> LinearSystem:
    names = "xyz"[:axes]
    return LinearSystem(
        states=(*names, *(f"v{name}" for name in names)),
        inputs=tuple(prefix + name for name in names),
        A=np.kron([[0, 1], [0, -damping]], np.eye(axes)),
        B=np.kron([[0], [gain]], np.eye(axes)),
        axes=axes,
        commands_velocity=prefix == "u",
    )
