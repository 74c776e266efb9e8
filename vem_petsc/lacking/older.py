"""Names that DOLFINx had before 0.11, each with what took its place. Laid out like `LACKING`."""

OLDER = {
    "fem": {
        "VectorFunctionSpace": 'Use `fem.functionspace(msh, ("Lagrange", k, (2,)))`.',
        "TensorFunctionSpace": 'Use `fem.functionspace(msh, ("Lagrange", k, (2, 2)))`.',
        "FunctionSpaceBase": "Use `fem.FunctionSpace` as the type, and `fem.functionspace`.",
        "LinearProblem NonlinearProblem": "Import it from `fem.petsc`.",
        "create_nonmatching_meshes_interpolation_data": "Use `fem.create_interpolation_data`.",
    },
    "fem.Function": {"vector": "Use `u.x.petsc_vec`, or `u.x.array`."},
    "fem.petsc": {
        "assemble_matrix_block assemble_vector_block create_matrix_block create_vector_block": (
            "Leave out `_block`. Conditions enter a vector by `fem.petsc.apply_lifting` and "
            "`fem.petsc.set_bc`."
        ),
        "assemble_matrix_nest assemble_vector_nest create_matrix_nest create_vector_nest": (
            'Leave out `_nest`, and pass `kind="nest"`.'
        ),
        "apply_lifting_nest set_bc_nest": "Leave out `_nest`.",
    },
    "geometry": {
        "compute_collisions": (
            "Use `geometry.compute_collisions_points` or `geometry.compute_collisions_trees`."
        ),
    },
    "io": {
        "gmshio": "Use `io.gmsh`, whose functions return `.mesh`, `.cell_tags` and `.facet_tags`.",
        "FidesWriter": "Use `io.VTXWriter` or `io.VTKFile`.",
    },
    "la": {"create_petsc_vector": "Use `la.petsc.create_vector`."},
    "mesh": {"refine_plaza": "Use `mesh.refine`."},
    "plot": {"create_vtk_mesh": "Use `plot.vtk_mesh`."},
}
