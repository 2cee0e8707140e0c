"""Other tools on the same problems. Each module imports its own tool."""
