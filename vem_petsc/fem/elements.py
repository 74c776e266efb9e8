"""The elements that users name, with the arguments of `basix.ufl`."""

import numbers
from collections.abc import Sequence
from typing import TypeAlias

from numpy.typing import DTypeLike

from vem_petsc.element import FAMILIES, MAX_DEGREE, MAX_INNER_DEGREE
from vem_petsc.errors import InputError
from vem_petsc.forms.elements import Element, MixedElement
from vem_petsc.la.vectors import check_dtype
from vem_petsc.mesh.grades import Grade
from vem_petsc.mesh.ufl_types import UflElement

ElementLike: TypeAlias = Element | MixedElement | tuple[str, int] | tuple[str, int, tuple[int, ...]]

_ALIASES = dict.fromkeys(["Lagrange", "P", "CG", "Q", "serendipity", "S"], "H1")
_ALIASES |= dict.fromkeys(["Discontinuous Lagrange", "DP", "DQ", "DPC"], "DG")
_ALIASES |= dict.fromkeys(["R", "real"], "Real")


def element(
    family: str,
    cell: object,
    degree: int,
    lagrange_variant: object = None,
    dpc_variant: object = None,
    discontinuous: bool = False,
    shape: tuple[int, ...] | None = None,
    symmetry: bool | None = None,
    *,
    dtype: DTypeLike | None = None,
) -> Element:
    """An element for `functionspace` or `mixed_element`, as from `basix.ufl.element`.

    Args:
        family: One of those that `functionspace` takes. "Lagrange" is "H1".
        cell: Not used: an element serves every polygon.
        degree: That of its polynomials.
        lagrange_variant: Not used.
        dpc_variant: Not used.
        discontinuous: Turns "H1" into "DG".
        shape: That of its values.
        symmetry: Not used: a tensor keeps all of its components.
        dtype: Only float64.

    Returns:
        The element.

    Raises:
        InputError: If the family is unknown, or lacks the degree or the shape.
    """
    check_dtype(dtype)
    name = _family_name(family)
    if discontinuous and name not in ("H1", "DG"):
        raise InputError(f"{name} has no discontinuous version")
    if discontinuous:
        family = "DP" if family in _ALIASES else "DG"
    return element_of((family, degree, shape), None)


def real_element(
    cell: object,
    value_shape: tuple[int, ...] = (),
    symmetry: bool | None = None,
    dtype: DTypeLike | None = None,
) -> Element:
    """One unknown for the whole mesh, such as a Lagrange multiplier; the same as ("Real", 0).

    Args:
        cell: Not used.
        value_shape: That of a vector or a tensor of such unknowns.
        symmetry: Not used: a tensor keeps all of its components.
        dtype: Only float64.

    Returns:
        The element. Every rank has its Functions' values in `x.array`, and the first owns them.

    Raises:
        InputError: If the shape is none of a scalar, a vector or a matrix.

    Example:
        >>> square = mesh.create_voronoi(MPI.COMM_WORLD, 20)
        >>> fem.functionspace(square, fem.real_element(square.basix_cell(), (2,))).dim
        2
    """
    return element("Real", cell, 0, shape=value_shape, dtype=dtype)


def mixed_element(elements: Sequence[ElementLike]) -> MixedElement:
    """Several elements as one, for `functionspace`, as from `basix.ufl.mixed_element`.

    Args:
        elements: From `element` or `mixed_element`, or tuples such as `("DivFree", 2)`.

    Returns:
        The element. `ufl.split`, `ufl.TestFunctions` and `sub` give the parts.

    Raises:
        InputError: If it is no list of elements.
    """
    if not isinstance(elements, list | tuple) or not elements:
        raise InputError("a mixed element needs a list of elements")
    return MixedElement(
        [e if isinstance(e, MixedElement) else element_of(e, None) for e in elements]
    )


def element_of(given: object, inner_degree: int | None) -> Element:
    """The one that the arguments of `functionspace` describe; else an `InputError`."""
    blocked = False
    if isinstance(given, Element):
        if inner_degree is None:
            return given
        blocked, given = given.blocked, (given.family_name, given.degree, given.value_shape)
    elif isinstance(given, UflElement) and given.family_name == "Coordinates":
        given = "Lagrange", 1, (2,)
    # DOLFINx's fourth entry is the symmetry.
    if not isinstance(given, tuple | list) or len(given) not in (2, 3, 4):
        raise InputError(
            f"give the element as (family, degree), or from fem.element, not as {given!r}"
        )
    name, degree = _family_name(given[0]), given[1]
    family = FAMILIES[name]
    most = MAX_DEGREE if family.trace_type else 0 if family.is_global else MAX_INNER_DEGREE
    _check_degree(f"the degree of {given[0]}", degree, family.min_degree, most)
    if inner_degree is not None and not family.trace_type and inner_degree != degree:
        raise InputError(
            f"{name} has one degree only; beside a velocity with inner_degree=m, "
            "the pressure is ('DG', m - 1)"
        )
    inner = degree if inner_degree is None else inner_degree
    _check_degree("inner_degree", inner, degree, MAX_INNER_DEGREE)
    shape = _shape(name, given[2] if len(given) > 2 else None)
    # A program that names an element as Basix does also counts its DoFs in that way.
    blocked |= given[0] in _ALIASES and not family.is_global
    return Element(name, int(degree), shape, (int(inner),) * len(Grade), blocked)


def _family_name(given: object) -> str:
    name = _ALIASES.get(given, given) if isinstance(given, str) else None
    if name is None or name not in FAMILIES:
        raise InputError(
            f"there is no element {given!r} on polygons; there are {', '.join(FAMILIES)}. "
            "Lagrange is H1, and DivFree with DG conserves mass as RT and BDM do"
        )
    return name


def _shape(name: str, given: object) -> tuple[int, ...]:
    family = FAMILIES[name]
    if given is None:
        return family.shapes[0]
    if isinstance(given, tuple | list):
        sizes = all(isinstance(size, numbers.Integral) and int(size) > 0 for size in given)
        if tuple(given) in family.shapes or (family.componentwise and sizes and len(given) <= 2):
            return tuple(map(int, given))
    allowed = "(), (n,) or (m, n)" if family.componentwise else " or ".join(map(str, family.shapes))
    raise InputError(f"the shape of {name} must be {allowed}, not {given!r}")


def _check_degree(name: str, value: object, least: int, most: int) -> None:
    if not (isinstance(value, numbers.Integral) and least <= int(value) <= most):
        raise InputError(f"{name} must be from {least} to {most}, not {value!r}")
