"""The polygon, and elements on it, as UFL sees them."""

import math
from typing import Protocol

import ufl
from ufl.sobolevspace import H1


class PolygonCell(ufl.AbstractCell):
    """A plane cell with any number of sides."""

    topological_dimension = 2
    is_simplex = False
    has_simplex_facets = True
    cellname = "polygon"

    @property
    def cells(self) -> tuple[ufl.AbstractCell, ...]:
        """The factors of a product cell; a polygon is its only one."""
        return (self,)

    def _lt(self, other: object) -> bool:
        return False

    def num_sub_entities(self, dim: int) -> int:
        """Known only for the cell itself, like `sub_entities`."""
        return len(self.sub_entities(dim))

    def sub_entities(self, dim: int) -> tuple[ufl.AbstractCell, ...]:
        """Raises a `ValueError` for vertices and edges, whose number varies."""
        if dim < 2:
            raise ValueError("polygons have no fixed number of vertices or edges")
        return self.sub_entity_types(dim)

    def sub_entity_types(self, dim: int) -> tuple[ufl.AbstractCell, ...]:
        """Vertices, intervals or the polygon; nothing in other dimensions."""
        return {0: (ufl.vertex,), 1: (ufl.interval,), 2: (self,)}.get(dim, ())

    def reconstruct(self, **changes: object) -> "PolygonCell":
        """The same cell, since it has nothing to change."""
        return self

    def _ufl_hash_data_(self) -> str:
        return self.cellname

    def __repr__(self) -> str:
        return "PolygonCell()"

    def __str__(self) -> str:
        return self.cellname


class UflElement(ufl.AbstractFiniteElement):
    """A name, a degree and a value shape."""

    cell = PolygonCell()
    pullback = ufl.identity_pullback
    sobolev_space = H1
    reference_value_shape: tuple[int, ...] = ()
    # UFL estimates an integrand's degree from these.
    embedded_superdegree = embedded_subdegree = 0

    def __init__(self, family: str, degree: int, shape: tuple[int, ...]) -> None:
        self.family_name = family
        self.degree = self.embedded_superdegree = self.embedded_subdegree = degree
        self.components = math.prod(shape)
        self.reference_value_shape = shape

    @property
    def sub_elements(self) -> list["UflElement"]:
        """None: UFL sees even a vector element as one whole."""
        return []

    def __repr__(self) -> str:
        return f"Element({self.family_name!r}, {self.degree}, {self.reference_value_shape})"

    def __str__(self) -> str:
        return f"{self.family_name}({self.degree})"

    def __hash__(self) -> int:
        return hash((self.family_name, self.degree, self.reference_value_shape))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UflElement) and repr(self) == repr(other)


class UflDomainOwner(Protocol):
    """A mesh, to the modules that it imports."""

    def ufl_domain(self) -> ufl.Mesh:
        """The mesh as UFL sees it."""


class UflMesh(ufl.Mesh):
    """A domain of polygons, which leads back to the mesh that made it."""

    def __init__(self, owner: UflDomainOwner) -> None:
        super().__init__(UflElement("Coordinates", 1, (2,)))
        self._ufl_cargo = owner
