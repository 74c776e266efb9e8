"""What the solver recipes know of an assembled problem."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from vem_petsc.arrays import Array
from vem_petsc.parallel.start import MPI, PETSc


class Coupling(NamedTuple):
    """The local matrices that involve the pressure, on a batch of cells.

    Attributes:
        rows: Global (block) rows of the velocity unknowns.
        cells: Global rows of the pressure unknowns.
        compliance: About the size of each cell's Schur complement.
    """

    rows: Array
    cells: Array
    up: Array
    pu: Array
    pp: Array
    compliance: Array


class Change(NamedTuple):
    """How much a correction changes a solution.

    Attributes:
        fields: Each field's change, relative to that field.
        absolute: Each field's change, in the scaled unknowns.
        sizes: Each field's own size, in those.
        overall: The relative change of all scaled unknowns.
        resolved: Whether each field has parts that are far larger than their change.
    """

    fields: Array
    absolute: Array
    sizes: Array
    overall: float
    resolved: Array


class System(ABC):
    """Blocks [[uu, up], [pu, pp]], scaled so that uu and the Schur complement are near 1.

    Attributes:
        matrix: The nest of the blocks, or the only block of a problem without a pressure.
        blocks: By name; only "uu" in that case.
        symmetric: Whether the matrix is.
        incompressible: Whether there is a pressure, and pp is zero.
        jumps: Whether the viscosity differs widely between some cells that touch.
        stiff_bodies: Whether it does so under a stress that lets bodies turn freely.
        revision: Counts the assemblies.
    """

    comm: MPI.Comm
    matrix: PETSc.Mat
    blocks: dict[str, PETSc.Mat]
    symmetric: bool
    incompressible: bool
    jumps: bool
    stiff_bodies: bool
    revision: int
    warned_of_round_off = False

    @abstractmethod
    def couplings(self) -> Iterator[Coupling]: ...

    @abstractmethod
    def change(self, correction: PETSc.Vec, x: PETSc.Vec) -> Change: ...

    @abstractmethod
    def defect(self, b: PETSc.Vec, x: PETSc.Vec) -> PETSc.Vec:
        """b − A x, with the least round-off, and without what a closed piece cannot meet."""

    @abstractmethod
    def round_off(self, x: PETSc.Vec) -> PETSc.Vec:
        """A vector like the round-off in that: each row's terms, added in random shares."""

    @abstractmethod
    def viscous_schur(self) -> Array:
        """The diagonal νM⁻¹, which stands for the inverse Schur complement of Stokes flow."""

    @abstractmethod
    def unit_pressure(self) -> Array:
        """The owned unknowns of a uniform pressure; nonzero for the higher modes too."""

    @abstractmethod
    def lumped_mass(self) -> Array:
        """A positive weight for each owned velocity unknown that is free, else zero."""

    @abstractmethod
    def pinned(self) -> Array:
        """One owned pressure unknown for each piece whose pressure has a free constant."""

    @abstractmethod
    def rigid_motions(self) -> list[Array]:
        """The owned part of motions that cost little energy."""

    @abstractmethod
    def rough_cells(self) -> bool:
        """Whether so many cells are thin or have short edges that they need more smoothing."""

    @abstractmethod
    def elongated_rows(self) -> Array:
        """The global block rows of the velocity on this rank's elongated cells."""

    @abstractmethod
    def take_coarse_level(self) -> tuple[PETSc.Mat, PETSc.Mat] | None:
        """The interpolation from the vertices and the matrix there, if the assembly made them."""


def insert(matrix: PETSc.Mat, rows: Array, columns: Array, values: Array) -> None:
    """Add local matrices, at global block rows and columns."""
    if values.size:
        blocked = values.shape[1:] != (rows.shape[1], columns.shape[1])
        add = matrix.setValuesBlockedRCV if blocked else matrix.setValuesRCV
        add(rows, columns, values.reshape(len(values), -1), PETSc.InsertMode.ADD_VALUES)


def nest(rows: list[list[PETSc.Mat]]) -> PETSc.Mat:
    return PETSc.Mat().createNest(rows, comm=rows[0][0].comm)


def diagonal_matrix(comm: MPI.Comm, values: Array) -> PETSc.Mat:
    size = (len(values), PETSc.DECIDE)
    matrix = PETSc.Mat().createAIJ((size, size), nnz=(1, 0), comm=comm)
    rows = PETSc.IS().createStride(len(values), matrix.getOwnershipRange()[0], 1, PETSc.COMM_SELF)
    insert(matrix, rows.indices[:, None], rows.indices[:, None], values[:, None, None])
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
