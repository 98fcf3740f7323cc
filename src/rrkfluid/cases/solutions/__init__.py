"""Exact solutions and starts that several cases share, or that are too long for a case file."""
