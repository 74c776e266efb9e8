"""Reads a domain from a DXF drawing, with ezdxf. Start at `reader`."""
