"""Separate files into files."""
