"""The names of DOLFINx 0.11 that the library lacks, each with the reason and what to use.

The keys are modules and classes, and then names. docs/fenicsx.md shows the same rows.
"""

_BUILD = "They describe a build of DOLFINx. `vem-petsc info` describes this installation."
_OPERATORS = (
    "There are no H(curl) spaces, and no matrices between spaces. `fem.Function.interpolate` "
    "takes a Function or its gradient."
)

LACKING = {
    "": {
        "cpp get_include": "There is no C++ layer. Use the names of `fem`, `mesh` and `la`.",
        "jit": "Nothing is compiled. Leave the call out.",
        "graph": (
            "PETSc partitions the cells, as `-mat_partitioning_type` says. In place of an "
            "`adjacencylist`, give `mesh.meshtags_from_entities` a 2D array."
        ),
        "typing": "There is one type of number. Use `default_scalar_type`.",
        "git_commit_hash hardware_concurrency has_complex_ufcx_kernels has_debug has_kahip "
        "has_parmetis has_ptscotch has_slepc has_superlu_dist ufcx_signature": _BUILD,
    },
    "common": {
        "IndexMap": "Meshes and spaces make their own. Use `V.dofmap.index_map`.",
        "has_adios2 has_petsc has_petsc4py": "Each has one place. Import it from `vem_petsc`.",
        "git_commit_hash hardware_concurrency has_complex_ufcx_kernels has_debug has_kahip "
        "has_parmetis has_ptscotch has_slepc has_superlu_dist ufcx_signature": _BUILD,
    },
    "fem": {
        "CoordinateElement coordinate_element interpolate_geometry": (
            "No cell is mapped from a reference cell. For curved edges, mesh a `mesh.Disk` or a "
            "`mesh.Spline`, or read cells of higher order."
        ),
        "ElementMetaData finiteelement create_dofmaps transpose_dofmap": (
            "A space makes its element and its numbering. Give `fem.functionspace` a tuple, and "
            "use `V.element` and `V.dofmap`."
        ),
        "compile_form create_form form_cpp_class mixed_topology_form": (
            "Nothing is compiled, and one form serves cells of all shapes. Use `fem.form`."
        ),
        "pack_coefficients pack_constants": (
            "Assembly reads the values where they are. Leave these out, and the arguments "
            "`constants` and `coeffs`."
        ),
        "build_sparsity_pattern create_sparsity_pattern": (
            "A matrix gets its pattern from its form. Use `fem.create_matrix`."
        ),
        "discrete_curl discrete_gradient interpolation_matrix": _OPERATORS,
        "dofmap forms problems utils": (
            "Files are arranged differently. Import their names from `fem`, and `LinearProblem` "
            "from `fem.petsc`."
        ),
        "blocked_element custom_element enriched_element quadrature_element wrap_element": (
            "These of `basix.ufl` need a reference cell. Use `fem.element`: with a `shape` for "
            'blocks, and "DG" for data within the cells.'
        ),
    },
    "fem.DofMap": {"dof_layout": "Cells differ in their DoFs. Use `cell_dofs`."},
    "fem.Expression": {
        "argument_space code ufcx_expression": ("Nothing is compiled. Ask its `ufl_expression`."),
    },
    "fem.FiniteElement": {
        "T_apply Tt_apply Tt_inv_apply basix_element dtype interpolation_ident "
        "needs_dof_transformations signature": (
            "A virtual element has no basis on a reference cell. Use `degree` and `value_shape`, "
            "and compare elements with `==`."
        ),
        "space_dimension": "It differs from cell to cell. Use `len(V.dofmap.cell_dofs(cell))`.",
    },
    "fem.Form": {
        "code integral_types module num_integrals ufcx_form": (
            "Nothing is compiled. Ask the UFL form for its `integrals()`."
        ),
    },
    "fem.FunctionSpace": {
        "component dofmaps ufl_function_space": (
            "A space is UFL's own, with one `dofmap`. `contains` tells where a subspace belongs."
        ),
    },
    "fem.petsc": {
        "cffi_utils ctypes_utils numba_utils get_petsc_lib": (
            "They serve kernels of your own on a reference cell. Write the form in UFL, or insert "
            "with the matrix's `setValues`."
        ),
        "discrete_curl discrete_gradient interpolation_matrix": _OPERATORS,
    },
    "geometry": {
        "compute_distance_gjk compute_distances_gjk": (
            "That method needs convex bodies, and cells need not be convex. Use "
            "`geometry.squared_distance`, or Shapely's `shortest_line`."
        ),
    },
    "geometry.BoundingBoxTree": {
        "bbox_coordinates": "The tree's inner boxes are Shapely's. Use `get_bbox`.",
    },
    "io": {
        "vtkhdf": "That format is neither read nor written. Use `io.VTKFile` or `io.XDMFFile`.",
        "distribute_entity_data": (
            "The readers share out their tags themselves. For your own, find the vertices in "
            "`msh.geometry.input_global_indices`, and use `mesh.meshtags_from_entities`."
        ),
        "utils": "Files are arranged differently. Import its names from `io`.",
    },
    "io.VTKFile": {"write": "It takes C++ objects. Use `write_mesh` or `write_function`."},
    "io.XDMFFile": {
        "read_cell_type read_geometry_data read_topology_data write_geometry": (
            "Polygons fit no array of one width. Use `read_mesh` or `write_mesh`; "
            "`msh.gather()` gives the arrays."
        ),
    },
    "io.gmsh": {
        "TopologyDict cell_perm_array extract_geometry extract_topology_and_markers ufl_mesh": (
            "They are DOLFINx's steps towards a mesh. Use `io.gmsh.model_to_mesh`."
        ),
    },
    "la": {
        "BlockMode matrix_csr": (
            "A matrix gets its pattern from its form, without blocks. Use `fem.create_matrix`."
        ),
        "superlu_dist": "PETSc drives the direct solvers. Use `fem.petsc.LinearProblem`.",
    },
    "la.MatrixCSR": {
        "add block_size matmul set transpose": (
            "It only holds an assembled matrix. Work on `to_scipy()` or `to_petsc()`."
        ),
    },
    "mesh": {
        "create_box create_interval create_point_mesh create_unit_cube create_unit_interval": (
            "Meshes have two dimensions. Use `mesh.create_rectangle` or `mesh.create_voronoi`."
        ),
        "create_geometry": "A mesh is made whole. Use `mesh.create_mesh` or `mesh.from_polygons`.",
        "IdentityPartitionerPlaceholder": (
            "Refined cells keep their ranks by default. Leave the partitioner out."
        ),
        "build_dual_graph": (
            "PETSc partitions the cells. For their neighbours, use "
            "`mesh.ghost_layer(msh).topology.connectivity(1, 2)`."
        ),
        "cell_dim to_string to_type": (
            "Every cell has dimension 2. Use `cell_type.name` and `mesh.CellType[name]`."
        ),
        "entity_map": "No form joins two meshes. `mesh.create_submesh` gives a submesh's maps.",
    },
    "mesh.Geometry": {
        "cmap cmaps": "No cell is mapped from a reference cell. See `msh.geometry.is_curved`.",
    },
    "mesh.Topology": {
        "get_cell_permutation_info get_facet_permutations": (
            "There is no reference cell. `connectivity(1, 0)` gives each edge's direction."
        ),
        "entity_types": "Polygons may have any number of vertices. Use `cell_type`.",
        "interprocess_facets": (
            "No cell is a ghost. They are the edges with one cell in `connectivity(1, 2)`, "
            "less `mesh.exterior_facet_indices`."
        ),
    },
}
