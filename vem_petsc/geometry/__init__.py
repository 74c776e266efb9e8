"""Edges, domains and tolerances, before there is a mesh: no MPI, PETSc or UFL."""
