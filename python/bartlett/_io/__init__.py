"""Reads tables and files as streams of typed columns."""
