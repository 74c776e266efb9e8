"""A UFL form, made ready for assembly."""

import copy
import hashlib
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import cast

import numpy as np
import ufl
from ufl.core.terminal import Terminal

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.forms.cell_integral import CellIntegral
from vem_petsc.forms.energies import degree_in
from vem_petsc.forms.field_values import field_values
from vem_petsc.forms.graph import Node
from vem_petsc.forms.inner_integral import InnerIntegral
from vem_petsc.forms.integral import Evaluation, Integral, add_up, for_each_cell
from vem_petsc.forms.lowering import lower
from vem_petsc.forms.measures import integrals_of
from vem_petsc.forms.options import Options
from vem_petsc.forms.protocols import Callback, DiscreteFunction
from vem_petsc.forms.regions import DIMENSIONS
from vem_petsc.forms.terms import VALUE, Key, Terms, add_terms, nodes_in
from vem_petsc.forms.vertex_integral import LumpedCellIntegral
from vem_petsc.mesh import Mesh, MeshTags
from vem_petsc.mesh.grades import Grade

_INNER = "interior_facet"
_Measured = tuple[ufl.Integral, Options, Terms]


class Form:
    """A functional, a linear form or a bilinear form on a mesh. Make one with `fem.form`.

    Args:
        form: From UFL.
        block: To take only a block of it: that block's spaces, and its terms of each integral.

    Attributes:
        function_spaces: Those of the test and the trial function, as far as it has them.
        mesh: Where it is integrated.
    """

    dtype = np.dtype(np.float64)

    def __init__(
        self, form: ufl.BaseForm, block: tuple[list[ufl.FunctionSpace], list[Terms]] | None = None
    ) -> None:
        self.ufl_form = form
        self.function_spaces, lowered = block or lower_form(form)
        integrals = form.integrals() if isinstance(form, ufl.Form) else ()
        self._nodes = [node for terms in lowered for node in nodes_in(terms)]
        self._sources = sources(self._nodes)
        spaces = self.function_spaces + spaces_of(self._sources)
        self.mesh = common_mesh(spaces, [integral.ufl_domain() for integral in integrals])
        for tags in (integral.subdomain_data() for integral in integrals):
            if isinstance(tags, MeshTags) and tags.dim == 1 and tags.mesh not in (None, self.mesh):
                self.mesh = _mesh_of_edges(tags, spaces, self.mesh)
        self._tags = self.mesh.facet_tags, self.mesh.cell_tags
        degrees = highest_degrees(spaces)
        self.degree = degrees[Grade.ORDINARY]
        self._integrals = [
            integral
            for given, options, terms in _by_measure(integrals, lowered)
            if terms
            for integral in integrals_of(
                self.mesh, given, options, terms, self.function_spaces, degrees
            )
        ]

    def plus(self, integrals: Sequence[Integral]) -> "Form":
        """A new form with some more integrals."""
        more: Form = copy.copy(self)
        more._integrals = [*self._integrals, *integrals]
        more._nodes = self._nodes + [node for own in integrals for node in nodes_in(own.terms)]
        more._sources = sources(more._nodes)
        return more

    @property
    def rank(self) -> int:
        """The number of its test and trial functions."""
        return len(self.function_spaces)

    @property
    def has_old_tags(self) -> bool:
        """Whether the mesh's tags were replaced after the regions were found."""
        return self._tags != (self.mesh.facet_tags, self.mesh.cell_tags)

    @property
    def cell_integrals(self) -> list[CellIntegral]:
        """Its `dx` integrals, one for each measure."""
        return [integral for integral in self._integrals if isinstance(integral, CellIntegral)]

    @property
    def inner_integrals(self) -> list[InnerIntegral]:
        """Its `dS` integrals, which are no part of any cell's `tensor`."""
        return [integral for integral in self._integrals if isinstance(integral, InnerIntegral)]

    @property
    def keys(self) -> set[Key]:
        """The pairs of a test and a trial channel that it has terms for."""
        return {key for integral in self._integrals for key in integral.terms}

    @property
    def has_convection(self) -> bool:
        """Whether a term of `dx` pairs a value with a derivative, and has no transposed partner."""
        keys = {key for integral in self.cell_integrals for key in integral.terms}
        return any(
            (test.direction == VALUE) != (trial.direction == VALUE) and (trial, test) not in keys
            for test, trial in keys
            if test and trial
        )

    @property
    def is_lumped(self) -> bool:
        """Whether it integrates over cells by the vertex rule."""
        return any(isinstance(integral, LumpedCellIntegral) for integral in self._integrals)

    @property
    def is_uniform(self) -> bool:
        """Whether its coefficients hold no data that vary, in space or from solve to solve."""
        return not self._sources and all(node.uniform for node in self._nodes)

    def is_linear_in(self, function: DiscreteFunction) -> bool:
        """Whether no term has a higher power of the Function's values or gradient."""
        return all(degree_in(node, {function.count()}) <= 1 for node in self._nodes)

    @contextmanager
    def finer_quadrature(self, more: int) -> Iterator[None]:
        """Raise the degree of its rules for a while."""
        for integral in self._integrals:
            integral.finer += more
        try:
            yield
        finally:
            for integral in self._integrals:
                integral.finer -= more

    def tensor(self, evaluation: Evaluation) -> Array | None:
        """A new array with the value, vector or matrix of each cell; None stands for zeros."""
        tensors = self.compact_tensor(evaluation)
        return None if tensors is None else for_each_cell(tensors, evaluation.batch)

    def compact_tensor(self, evaluation: Evaluation) -> Array | None:
        """As `tensor`, but where all cells have the same one, only that."""
        # Those who use the result name a NaN better than NumPy's warning does.
        with np.errstate(invalid="ignore", over="ignore"):
            return add_up(integral.tensor(evaluation) for integral in self._integrals)

    def state(self) -> bytes:
        """Changes when a coefficient does, on this rank."""
        digest = hashlib.sha1(usedforsecurity=False)
        for source in self._sources:
            if isinstance(source, Callback):
                digest.update(str(source.version).encode())
            else:
                digest.update(source.value if isinstance(source, ufl.Constant) else source.x.array)
        for values in field_values(self.mesh, self.degree, self._integrals):
            digest.update(values.data)
        return digest.digest()


def lower_form(form: ufl.BaseForm) -> tuple[list[ufl.FunctionSpace], list[Terms]]:
    """The spaces of its test and trial functions, and the terms of each of its integrals."""
    arguments = arguments_of(form)
    if [argument.number() for argument in arguments] != list(range(len(arguments))):
        raise InputError(
            "a form needs one test function and at most one trial function; write a system "
            "as a list of blocks, or split it with ufl.extract_blocks"
        )
    integrals = form.integrals() if isinstance(form, ufl.Form) else ()
    for integral in integrals:
        if integral.integral_type() not in DIMENSIONS:
            raise InputError(
                f"{integral.integral_type()} integrals are not supported: use dx, ds, dS and dP"
            )
    lowered = [lower(own.integrand(), own.integral_type() == _INNER)[0] for own in integrals]
    if any(sum(map(bool, key)) != len(arguments) for terms in lowered for key in terms):
        raise InputError(
            "the terms of a form must all have the same test and trial functions; "
            "separate them with ufl.lhs and ufl.rhs"
        )
    return [argument.ufl_function_space() for argument in arguments], lowered


def _by_measure(integrals: Sequence[ufl.Integral], lowered: list[Terms]) -> list[_Measured]:
    """One integrand for each measure: the stabilisation must see all of its terms together."""
    found: dict[Hashable, _Measured] = {}
    for integral, terms in zip(integrals, lowered, strict=True):
        options = Options.of(integral.metadata())
        region = integral.integral_type(), integral.subdomain_id()
        key = *region, region[1] != "everywhere" and id(integral.subdomain_data()), options
        earlier = found[key][2] if key in found else {}
        found[key] = integral, options, add_terms(earlier, terms)
    return list(found.values())


def arguments_of(form: ufl.BaseForm) -> tuple[ufl.Argument, ...]:
    """A UFL form's test and trial functions."""
    try:
        return form.arguments()
    except ValueError:
        raise InputError(
            "the form adds terms whose test or trial functions are from different spaces; write a "
            "system as a list of blocks, or take its functions from a ufl.MixedFunctionSpace"
        ) from None


def sources(nodes: Iterable[Node]) -> list[Terminal]:
    """The Functions, Constants and Fields in these expressions."""
    return list({id(leaf.source): leaf.source for node in nodes for leaf in node.leaves}.values())


def spaces_of(coefficients: list[Terminal]) -> list[ufl.FunctionSpace]:
    """The spaces of the Functions among these."""
    return [source.function_space for source in coefficients if hasattr(source, "function_space")]


def highest_degrees(spaces: list[ufl.FunctionSpace]) -> tuple[int, ...]:
    """For each grade of cell, the highest inner degree of these spaces."""
    rows = [space.ufl_element().inner_degrees for space in spaces]
    return tuple(max((row[grade] for row in rows), default=0) for grade in Grade)


def common_mesh(spaces: list[ufl.FunctionSpace], domains: list[ufl.Mesh]) -> Mesh:
    """The mesh of the continuous spaces: a periodic mesh shares its cells with its parent."""
    if not all(hasattr(space, "dofmap") for space in spaces):
        raise InputError("test and trial functions must come from fem.functionspace")
    continuous = {space.mesh for space in spaces if space.ufl_element().trace}
    everywhere = {*domains, *(space.mesh.ufl_domain() for space in spaces)}
    if len(continuous) > 1 or len(everywhere) > 1:
        raise InputError("a form or an expression cannot mix functions on different meshes")
    if not everywhere:
        raise InputError("the form names no mesh: write dx(domain=msh)")
    msh = next(iter(continuous), spaces[0].mesh if spaces else everywhere.pop().ufl_cargo())
    if not isinstance(msh, Mesh):
        raise InputError("the form is not on a vem_petsc mesh")
    return msh


def _mesh_of_edges(tags: MeshTags, spaces: list[ufl.FunctionSpace], found: Mesh) -> Mesh:
    """A periodic mesh and its parent look alike to UFL, but number their edges differently."""
    alike = isinstance(tags.mesh, Mesh) and tags.mesh.ufl_domain() is found.ufl_domain()
    if not alike or any(space.ufl_element().trace for space in spaces):
        raise InputError("subdomain_data holds the tags of another mesh than the form's")
    return cast(Mesh, tags.mesh)
