"""Splits a form on mixed spaces into one for each of their fields."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import ufl

from vem_petsc.errors import InputError
from vem_petsc.fem.space import FunctionSpace, MixedSpace, Subspace
from vem_petsc.forms import Form
from vem_petsc.forms.form import arguments_of, lower_form
from vem_petsc.forms.terms import Terms


class MixedForm:
    """A linear or bilinear form with a test or trial function from a `fem.mixed_element`.

    Attributes:
        function_spaces: Those of the test and the trial function.
        blocks: An array of a `Form` or None for each of their fields, or pair of fields.
    """

    dtype = Form.dtype

    def __init__(self, form: ufl.BaseForm) -> None:
        self.ufl_form, (spaces, lowered) = form, lower_form(form)
        if any(isinstance(space, Subspace) for space in spaces):
            raise InputError(
                "a test or trial function on a subspace needs the collapsed space; for those of "
                "a mixed space's parts, use ufl.TestFunctions and ufl.TrialFunctions"
            )
        self.function_spaces, self.rank, self.mesh = spaces, len(spaces), spaces[0].mesh
        fields = [space.fields for space in spaces]
        self.blocks: Any = np.full(list(map(len, fields)), None)
        split = [_by_block(terms, fields) for terms in lowered]
        for index in sorted(set().union(*split)):
            own = [side[i] for side, i in zip(fields, index, strict=True)]
            self.blocks[index] = Form(form, (own, [terms.get(index, {}) for terms in split]))

    @property
    def has_old_tags(self) -> bool:
        """See `Form`."""
        return any(block.has_old_tags for block in self.blocks.flat if block)


Prepared: TypeAlias = Form | MixedForm


def prepare(form: ufl.BaseForm) -> Prepared:
    """Whichever kind its test and trial functions call for."""
    spaces = (argument.ufl_function_space() for argument in arguments_of(form))
    mixed = any(isinstance(space, MixedSpace | Subspace) for space in spaces)
    return MixedForm(form) if mixed else Form(form)


def blocks_of(form: Prepared | None, *spaces: FunctionSpace) -> Any:
    """An array of a `Form` or None for each field, or pair of fields, of a form's spaces."""
    if isinstance(form, MixedForm):
        return form.blocks
    return np.full([len(space.fields) for space in spaces], form)


def _by_block(terms: Terms, fields: Sequence[list[FunctionSpace]]) -> dict[tuple[int, ...], Terms]:
    """By the fields of their channels, whose components then count from each field's first."""
    owners = [
        [(i, c) for i, field in enumerate(side) for c in range(field.element.components)]
        for side in fields
    ]
    found: dict[tuple[int, ...], Terms] = {}
    for key, node in terms.items():
        index, channels = [], list(key)
        for side, channel in enumerate(filter(None, key)):
            field, component = owners[side][channel.component]
            index.append(field)
            channels[side] = channel._replace(component=component)
        found.setdefault(tuple(index), {})[channels[0], channels[1]] = node
    return found
