"""Readers for files on disk."""
