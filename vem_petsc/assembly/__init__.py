"""Turns local tensors into PETSc's: numbering, constraints, condensation and scaling."""
