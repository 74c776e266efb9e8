"""Shares cells out between ranks, and moves them."""
