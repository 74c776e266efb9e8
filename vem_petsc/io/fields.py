"""What the writers and the plots need to know of a Function or a UFL expression."""

from collections.abc import Iterable
from pathlib import Path

from ufl.algorithms import extract_arguments, extract_coefficients
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from vem_petsc.errors import InputError
from vem_petsc.forms.form import common_mesh, spaces_of
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import MPI, same_ranks


def mesh_of(fields: Iterable[Expr | Mesh], given: Mesh | None = None) -> Mesh:
    """The one mesh that these Functions, expressions and meshes are on."""
    meshes, spaces, domains = [given] if given else [], [], []
    for field in fields:
        if isinstance(field, Mesh):
            meshes.append(field)
        elif len(getattr(field, "fields", ())) > 1:
            raise InputError("a mixed Function has no one picture: give its parts, as from split()")
        elif isinstance(field, Expr) and not extract_arguments(field):
            spaces += spaces_of(extract_coefficients(field))
            domains += extract_domains(field)
        else:
            raise InputError(
                "expected a Function, or a UFL expression without test or trial functions, "
                f"not {type(field).__name__}"
            )
    domains += [msh.ufl_domain() for msh in meshes]
    if not spaces and not domains:
        raise InputError("no mesh is named: give a Function, or an expression that holds one")
    common = common_mesh(spaces, domains)
    return meshes[0] if meshes and not spaces else common


def check_same_ranks(comm: MPI.Comm, msh: Mesh, path: Path) -> None:
    """Raise an `InputError` unless a file was opened on the ranks of the mesh."""
    if not same_ranks(comm, msh.comm):
        raise InputError(f"{path} was opened on other ranks than those of the mesh")


def is_continuous(field: Expr) -> bool:
    """Whether it is a Function with DoFs at the vertices."""
    trace = hasattr(field, "function_space") and field.ufl_element().trace
    return bool(trace and trace.per_vertex)
