"""DOLFINx's `XDMFFile`: meshes, tags and time series in one pair of files."""
