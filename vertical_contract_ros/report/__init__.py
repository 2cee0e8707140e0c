"""Records of a run, their audit against a contract, and plots."""
