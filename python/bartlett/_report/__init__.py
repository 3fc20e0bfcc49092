"""Plots, and output for other programs."""
