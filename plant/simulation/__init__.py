"""Nonlinear time simulation."""
