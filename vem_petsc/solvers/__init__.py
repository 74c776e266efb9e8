"""Condensation and recovery, Schur preconditioners, and their default options."""
