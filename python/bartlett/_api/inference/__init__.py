"""Tests and intervals, as functions of a Fit."""
