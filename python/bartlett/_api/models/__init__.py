"""From a design to a Fit."""
