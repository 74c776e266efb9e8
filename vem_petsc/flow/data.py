"""Turns the numbers, callables and tables that users give into UFL."""

import inspect
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeGuard, Union

import numpy as np
import ufl
from numpy.typing import ArrayLike
from ufl.core.expr import Expr
from ufl.corealg.traversal import traverse_unique_terminals

from vem_petsc import fem
from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.fem import coefficients
from vem_petsc.memo import memoised
from vem_petsc.mesh import Mesh

Shape = tuple[int, ...]
Variable = fem.Constant | fem.Function
# A table's keys are tags or tuples of them; a Mapping of that union would not take a dict of str.
Table: TypeAlias = Mapping[Any, "Datum"]
Datum: TypeAlias = Union[
    coefficients.Data,
    Callable[[Array, float], ArrayLike],
    Callable[[float], ArrayLike],
    Sequence["Datum"],
    Table,
    "Law",
]
Converter: TypeAlias = Callable[["Datum"], Expr]

_KINDS = {(): "one number", (2,): "two components"}


def time(msh: Mesh) -> fem.Constant:
    """The time, for data that are written in UFL. Not collective.

    Args:
        msh: The mesh. A periodic copy has the clock of its parent.

    Returns:
        The same Constant at each call. Solves, time steps and restarts on this mesh set it.
    """
    # A periodic copy shares its parent's domain, and so its clock.
    return _clock(msh.ufl_domain().ufl_cargo())


@memoised
def _clock(msh: Mesh) -> fem.Constant:
    return fem.Constant(msh, 0.0)


def shear_rate(msh: Mesh) -> Expr:
    """The flow's own γ̇ = √(2 D:D), for a viscosity that is written in UFL. Not collective.

    Args:
        msh: The mesh.

    Returns:
        A symbol, which has a meaning in a problem's `viscosity` alone.
    """
    return _rate_symbol(msh.ufl_domain().ufl_cargo())


@memoised
def _rate_symbol(msh: Mesh) -> fem.Constant:
    return fem.Constant(msh, 1.0)


def holds_shear_rate(expression: Expr, msh: Mesh) -> bool:
    """Whether `shear_rate` occurs in it."""
    return any(t is shear_rate(msh) for t in traverse_unique_terminals(expression))


class Law(ABC):
    """A viscosity that depends on the shear rate. A subclass is a dataclass of data."""

    @abstractmethod
    def viscosity(self, rate: Expr, convert: Converter) -> Expr:
        """Its value at a rate; `convert` takes scalar data to UFL."""


class Data:
    """The data of one problem, as UFL expressions that follow the time.

    Attributes:
        inputs: The Constants and Functions in them, which users may change between solves.
    """

    def __init__(self, msh: Mesh) -> None:
        self.mesh = msh
        self.inputs: list[Variable] = []
        self._clock = time(msh)
        self._timed: list[fem.Field] = []
        self._tables: set[fem.Function] = set()

    def set_time(self, t: float) -> None:
        """Move the mesh's clock, which all problems on that mesh share."""
        self._clock.value = t

    @contextmanager
    def at_time(self, t: float) -> Iterator[None]:
        """Set the mesh's clock for a while."""
        with Snapshot([self._clock]).in_effect():
            self.set_time(t)
            yield

    def depends_on_time(self, expression: Expr) -> bool:
        """Whether it holds the clock, or a function of t."""
        moving = [self._clock, *self._timed]
        return any(t is m for t in traverse_unique_terminals(expression) for m in moving)

    def may_change(self, expression: Expr) -> bool:
        """Whether it holds anything that the user or the clock can alter between solves."""
        return calls_function(expression) or bool(self.variables(expression))

    def convert(self, value: Datum, name: str, shape: Shape = ()) -> Expr:
        """The UFL expression of a scalar or a vector; `name` is for messages."""
        expression = self._expression(value, name, shape)
        if name != "viscosity" and holds_shear_rate(expression, self.mesh):
            raise InputError(f"only the viscosity may depend on the shear rate, and not {name}")
        self.inputs += self.variables(expression)
        return expression

    def _expression(self, value: Datum, name: str, shape: Shape) -> Expr:
        if isinstance(value, Expr):
            if value.ufl_shape != shape:
                raise InputError(f"{name} needs {_KINDS[shape]}, not the shape {value.ufl_shape}")
            # UFL drops a test function that is multiplied by its own zero.
            is_zero = isinstance(value, ufl.classes.Zero)
            return fem.Constant(self.mesh, np.zeros(shape)) if is_zero else value
        if (array := _numbers(value, name, shape)) is not None:
            return fem.Constant(self.mesh, array)
        if isinstance(value, Mapping):
            return self._table(value, name, shape)
        if isinstance(value, Law) and not shape:
            return value.viscosity(shear_rate(self.mesh), lambda v: self._expression(v, name, ()))
        if callable(value):
            return self._field(value, name, shape)
        if shape and isinstance(value, tuple | list) and len(value) == 2:
            return ufl.as_vector([self._expression(part, name, ()) for part in value])
        raise InputError(
            f"{name} needs {_KINDS[shape]}, a function of x or of (x, t), a UFL expression or a "
            f"table by cell tag, not {value!r}"
        )

    def _field(self, function: Callable[..., ArrayLike], name: str, shape: Shape) -> fem.Field:
        arguments = _required_arguments(function)
        if arguments[1:2] in (["y"], ["z"]):
            raise InputError(
                f"{name} is a function of ({', '.join(arguments)}), but a second argument is the "
                "time: take x alone, and write x[0] and x[1]"
            )
        if len(arguments) > 2:
            raise InputError(f"{name} may be a function of x or of (x, t), not of more arguments")
        if arguments == ["shear_rate"]:
            raise InputError(
                f"{name} is a Python function of shear_rate, which Newton's method cannot "
                "differentiate: write the law in UFL, with flow.shear_rate(msh)"
            )
        if arguments == ["t"]:
            self._timed.append(fem.Field(self.mesh, lambda x: function(float(self._clock)), shape))
        elif len(arguments) == 2:
            self._timed.append(
                fem.Field(self.mesh, lambda x: function(x, float(self._clock)), shape)
            )
        else:
            return fem.Field(self.mesh, function, shape)
        return self._timed[-1]

    def _table(self, table: Table, name: str, shape: Shape) -> Expr:
        entry = _entries(self.mesh, table, name)
        values = list(table.values())
        arrays = [_numbers(value, name, shape) for value in values]
        if all(array is not None for array in arrays):
            return self._by_cell(np.array(arrays)[entry])
        which = self._by_cell(entry)
        expression = self._expression(values[0], name, shape)
        for i, value in enumerate(values[1:]):
            later = self._expression(value, name, shape)
            expression = ufl.conditional(which > i + 0.5, later, expression)
        return expression

    def _by_cell(self, values: Array) -> fem.Function:
        function = fem.Function(fem.functionspace(self.mesh, ("DG", 0, values.shape[1:])))
        function.x.array[:] = values.ravel()
        self._tables.add(function)
        return function

    def variables(self, expression: Expr) -> list[Variable]:
        """Its Constants and Functions, but for those of tables, which no user can reach."""
        terminals = traverse_unique_terminals(expression)
        return [t for t in terminals if isinstance(t, Variable) and t not in self._tables]


class Snapshot:
    """The values that some Constants and Functions have now."""

    def __init__(self, variables: Iterable[Variable]) -> None:
        self._saved = [(variable, np.array(_storage(variable))) for variable in variables]

    def restore(self) -> None:
        """Write the saved values back, in place."""
        for variable, value in self._saved:
            _storage(variable)[...] = value

    def holds(self) -> bool:
        """Whether they still have those values, on this rank."""
        return all(_storage(own).tobytes() == value.tobytes() for own, value in self._saved)

    @contextmanager
    def in_effect(self) -> Iterator[None]:
        """Put those values back for a while."""
        present = Snapshot(variable for variable, _ in self._saved)
        self.restore()
        try:
            yield
        finally:
            present.restore()


def calls_function(expression: Expr) -> bool:
    """Whether it holds a Python function, whose values no `Snapshot` can keep."""
    return any(isinstance(t, fem.Field) for t in traverse_unique_terminals(expression))


def is_number(value: object) -> TypeGuard[float]:
    """Whether it is a real number; True and False are none."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _storage(variable: Variable) -> Array:
    return variable.value if isinstance(variable, fem.Constant) else variable.x.array


def _numbers(value: object, name: str, shape: Shape) -> Array | None:
    """The value as an array, if it is nothing but numbers."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not all(map(is_number, value if isinstance(value, tuple | list) else [value])):
        return None
    array = np.array(value, dtype=float)
    if array.shape != shape:
        raise InputError(f"{name} needs {_KINDS[shape]}, not {value!r}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, not {value!r}")
    return array


def _required_arguments(function: Callable[..., ArrayLike]) -> list[str]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return ["x"]
    positional = (p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD))
    return [p.name for p in positional if p.default is p.empty or p.name == "t"]


def _entries(msh: Mesh, table: Table, name: str) -> Array:
    """The row of the table that holds on each cell. Later rows win; "default" takes the rest."""
    default = list(table).index("default") if "default" in table else -1
    entry = np.full(msh.topology.num_local_cells, default)
    for i, key in enumerate(table):
        if key != "default":
            named = key if isinstance(key, tuple) else (key,)
            entry[msh.cell_tags.find(*(msh.cell_tags[tag] for tag in named))] = i
    if missing := msh.comm.allreduce(int((entry < 0).sum())):
        tags = msh.cell_tags
        numbers = set().union(*msh.comm.allgather(tags.values[entry[tags.indices] < 0].tolist()))
        names = ", ".join(repr(tags.names[number] or number) for number in sorted(numbers))
        raise InputError(
            f"{name} has no value on {missing} cells ({f'tagged {names}' if names else 'untagged'})"
            "; add their tags to its table, or 'default'"
        )
    return entry
