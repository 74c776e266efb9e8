"""Vectors with ghosts, against the same vector held whole by NumPy."""

import numpy as np
import pytest
from petsc4py import PETSc

from vem_petsc import InputError, la
from vem_petsc.parallel import IndexMap


@pytest.fixture
def ring(comm):
    """Three indices a rank, and the next rank's first as a ghost."""
    return IndexMap(
        comm, 3, np.array([3 * (comm.rank + 1) % (3 * comm.size)][: comm.size - 1], int)
    )


def filled(ring, seed):
    whole = np.random.default_rng(seed).normal(size=(ring.size_global, 2))
    x = la.vector(ring, 2)
    x.array[:] = whole[ring.global_indices()].ravel()
    return x, whole


def test_norms_count_each_entry_once(ring):
    x, whole = filled(ring, 0)
    for kind, order in ((la.Norm.l1, 1), (la.Norm.l2, 2), (la.Norm.linf, np.inf)):
        assert la.norm(x, kind) == pytest.approx(np.linalg.norm(whole.ravel(), order))
    assert la.petsc.create_vector_wrap(x).sum() == pytest.approx(whole.sum())


@pytest.mark.parametrize("mode", la.InsertMode)
def test_ghosts_go_to_their_owners_and_back(ring, mode):
    x = la.vector(ring, 2)
    x.array[:6], x.array[6:] = 1.0, -5.0
    x.scatter_reverse(mode)
    x.petsc_vec.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
    shared = 1 if ring.comm.size == 1 else {la.InsertMode.add: -4, la.InsertMode.insert: -5}[mode]
    assert x.array.tolist() == [shared] * 2 + [1] * 4 + [shared] * 2 * ring.num_ghosts


def test_orthonormal_vectors_are_those_of_a_qr_factorisation(ring):
    basis, wholes = zip(*(filled(ring, seed) for seed in range(3)), strict=True)
    assert not la.is_orthonormal(basis)
    la.orthonormalize(basis)
    q, r = np.linalg.qr(np.reshape(wholes, (3, -1)).T)
    last = (q[:, 2] * np.sign(r[2, 2])).reshape(-1, 2)[ring.global_indices()]
    assert la.is_orthonormal(basis) and np.allclose(basis[2].array, last.ravel())
    with pytest.raises(InputError, match="combination"):
        la.orthonormalize([filled(ring, 0)[0], filled(ring, 0)[0]])


def test_a_block_vector_has_all_owned_entries_and_then_all_ghosts(ring):
    x, (second, whole) = la.petsc.create_vector([(ring, 1), (ring, 2)]), filled(ring, 0)
    la.petsc.assign([whole[slice(*ring.local_range), 0] + 9, second.array[:6]], x)
    x.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
    owned, ghosts = x.getAttr("_blocks")
    with x.localForm() as local:
        assert owned == (0, 3, 9) and np.array_equal(local[ghosts[1] : ghosts[2]], second.array[6:])
        assert np.array_equal(local[ghosts[0] : ghosts[1]], whole[ring.ghosts, 0] + 9)
