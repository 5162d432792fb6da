"""Paths, archives and lines of text."""
