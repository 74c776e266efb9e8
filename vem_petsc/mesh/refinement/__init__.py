"""Splits cells, and keeps their curves and tags."""
