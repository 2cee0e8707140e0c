"""Keeps a linear system inside time-varying safe sets at every instant."""
