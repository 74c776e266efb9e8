"""Makes meshes: grids, Voronoi diagrams, duals, and the user's own arrays."""
