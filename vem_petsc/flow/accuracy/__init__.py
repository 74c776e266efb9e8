"""Estimates the errors of a flow, and refines its mesh until they are small enough."""
