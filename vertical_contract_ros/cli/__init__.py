"""The `vertical-contract` command."""
