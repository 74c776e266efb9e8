"""Turns a UFL form into terms, and terms into local tensors on a batch of cells."""

from vem_petsc.forms.batch import Batch, batches
from vem_petsc.forms.elements import Element
from vem_petsc.forms.form import Form
from vem_petsc.forms.integral import Evaluation
from vem_petsc.forms.protocols import DiscreteFunction
from vem_petsc.forms.sampling import Sampler, cell_means
from vem_petsc.forms.terms import VALUE, Channel
