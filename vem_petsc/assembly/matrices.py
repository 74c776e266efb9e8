"""Makes, fills, copies and applies PETSc's matrices."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.parallel import MPI, PETSc


def create_matrix(
    comm: MPI.Comm,
    shape: tuple[int, ...],
    width: int,
    within: Array,
    outside: Array,
    kind: str = "aij",
) -> PETSc.Mat:
    """A matrix of this local shape, with room in each (block) row for own and for other columns."""
    matrix = PETSc.Mat().create(comm)
    matrix.setSizes([(size, PETSc.DECIDE) for size in shape], bsize=width)
    matrix.setType(kind if width > 1 else "aij")
    columns = shape[1] // width if kind == "baij" else shape[1]
    counts = np.minimum(within, columns), np.minimum(outside, comm.allreduce(columns) - columns)
    matrix.setPreallocationNNZ([c.astype(PETSc.IntType) if len(c) else 0 for c in counts])
    return matrix


def insert(matrix: PETSc.Mat, rows: Array, columns: Array, values: Array) -> None:
    """Add local matrices, at global block rows and columns."""
    if values.size:
        blocked = values.shape[1:] != (rows.shape[1], columns.shape[1])
        add = matrix.setValuesBlockedRCV if blocked else matrix.setValuesRCV
        add(rows, columns, values.reshape(len(values), -1), PETSc.InsertMode.ADD_VALUES)


def nest(rows: list[list[PETSc.Mat]]) -> PETSc.Mat:
    """The MatNest of these blocks."""
    return PETSc.Mat().createNest(rows, comm=rows[0][0].comm)


def diagonal_matrix(comm: MPI.Comm, values: Array) -> PETSc.Mat:
    """An AIJ matrix with this rank's values on its diagonal."""
    size = (len(values), PETSc.DECIDE)
    matrix = PETSc.Mat().createAIJ((size, size), nnz=(1, 0), comm=comm)
    rows = np.arange(*matrix.getOwnershipRange(), dtype=PETSc.IntType)[:, None]
    insert(matrix, rows, rows, values[:, None, None])
    matrix.assemble()
    return matrix


def converted(matrix: PETSc.Mat, kind: str) -> PETSc.Mat:
    """A copy in another format."""
    return matrix.convert(kind, PETSc.Mat())


def copy_values(source: PETSc.Mat, target: PETSc.Mat) -> None:
    """Refresh a copy of a matrix, whatever its format."""
    same = source.getType() == target.getType()
    source.copy(target, PETSc.Mat.Structure.SAME if same else PETSc.Mat.Structure.DIFFERENT)


def joined(blocks: dict[str, PETSc.Mat]) -> PETSc.Mat:
    """The four blocks as one AIJ matrix."""
    plain = {name: converted(block, "aij") for name, block in blocks.items()}
    return converted(nest([[plain["uu"], plain["up"]], [plain["pu"], plain["pp"]]]), "aij")


def multiply(matrix: PETSc.Mat, vectors: Array) -> Array:
    """The matrix times each row of this rank's unknowns."""
    x = PETSc.Vec().createMPI((vectors.shape[1], PETSc.DECIDE), comm=matrix.comm)
    y, images = x.duplicate(), np.empty_like(vectors)
    for vector, image in zip(vectors, images, strict=True):
        x.array[:] = vector
        matrix.mult(x, y)
        image[:] = y.array_r
    for made in (x, y):
        made.destroy()
    return images


def acts_symmetrically(matrix: PETSc.Mat, tolerance: float) -> bool:
    """Whether it equals its transpose on one irregular vector. Collective."""
    x = PETSc.Vec().createMPI((matrix.getLocalSize()[0], PETSc.DECIDE), comm=matrix.comm)
    x.array[:] = np.cos(np.arange(*x.getOwnershipRange()) ** 2.0)
    forwards, backwards = x.duplicate(), x.duplicate()
    matrix.mult(x, forwards)
    matrix.multTranspose(x, backwards)
    backwards.axpy(-1.0, forwards)
    same = backwards.norm() <= tolerance * forwards.norm()
    for made in (x, forwards, backwards):
        made.destroy()
    return same
