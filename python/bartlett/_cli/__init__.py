"""The bartlett command."""
