"""The schemes of time steps, and the choice of their lengths."""
