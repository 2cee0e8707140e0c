"""The receding-horizon state machine, its feedback and its margins. Nothing here reads a clock."""
