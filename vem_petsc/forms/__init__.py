"""Turns a UFL form into terms, and terms into local tensors on a batch of cells."""
