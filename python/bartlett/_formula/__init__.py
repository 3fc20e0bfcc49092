"""Builds a design from a formula and a table."""
