"""Pictures for the tests, and a way to give one to all ranks."""

import warnings

import numpy as np
import PIL.Image
import tifffile
from mpi4py import MPI
from scipy import ndimage

from vem_petsc import flow, mesh

ENDS = {"left": flow.Pressure(1), "right": flow.Pressure(0), "default": flow.NoSlip()}


def without_discs(shape, discs):
    """True outside the discs (x, y, r), in pixels from the lower left corner."""
    y, x = np.indices(shape)[:, ::-1] + 0.5
    return np.all([np.hypot(x - a, y - b) > r for a, b, r in discs], axis=0)


def rock(seed, shape, grain=4.0, roughness=0.3, porosity=0.7):
    """A Gaussian random field, cut at a level."""
    rng = np.random.default_rng(seed)
    coarse, fine = (ndimage.gaussian_filter(rng.normal(size=shape), s) for s in (grain, 0.8))
    field = coarse / coarse.std() + roughness * fine / fine.std()
    return field < np.quantile(field, porosity)


def saved(path, pixels, **options):
    """Write an array or a picture of Pillow's, in the format of the path's suffix. Collective."""
    comm = MPI.COMM_WORLD
    comm.barrier()
    if comm.rank == 0:
        if isinstance(pixels, PIL.Image.Image):
            pixels.save(path, **options)
        elif path.suffix == ".png":
            PIL.Image.fromarray(pixels).save(path, **options)
        else:
            (np.save if path.suffix == ".npy" else tifffile.imwrite)(path, pixels, **options)
    comm.barrier()
    return path


def read(path, *arguments, **options):
    """The picture's domain, and on every rank the text of its warnings. Collective."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        image = mesh.Image(path, *arguments, **options)
    notes = [str(own.message) for own in caught if own.category is UserWarning]
    return image, MPI.COMM_WORLD.bcast("\n".join(notes))
