"""Keeps PETSc's copy of a communicator alive."""

import ctypes

from vem_petsc.parallel.start import MPI, PETSc

_KEPT = MPI.Comm.Create_keyval()


def keep_petsc_communicator(comm: MPI.Comm) -> None:
    """Hold it until the program ends. Collective.

    PETSc frees its copy with the last object on it. Python's collector runs at other moments on
    each rank, so an object may outlive the rest on some ranks only. The others would then wait
    for ever to make a new copy.
    """
    if comm.size > 1 and comm.Get_attr(_KEPT) is None:
        copy = PETSc.Comm(comm).duplicate()
        # It must outlast Python's own variables: PetscFinalize talks on it wherever it is left.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(copy))
        comm.Set_attr(_KEPT, True)
