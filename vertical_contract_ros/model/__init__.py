"""Plain immutable values: the system, the sets, the contract, the trajectory."""
