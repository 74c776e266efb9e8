"""A picture as a domain."""

import numbers
import os
from pathlib import Path

from vem_petsc.errors import InputError, blaming
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.domains import Domain
from vem_petsc.parallel import MPI, warn

COLOURS = ("white", "black")


class Image(Domain):
    """The fluid in a segmented or grey picture, between smooth walls that keep its area.

    The picture's lower left corner is the origin. Its sides are called `left`, `right`, `bottom`
    and `top`, and the walls `solid`. Pores that lead from no side to another are dropped, with a
    warning. Not collective, but every rank must read the picture.

    Args:
        path: A PNG, TIFF or .npy file of up to 64 million pixels. Row 0 is the top.
        pixel: The width of a pixel.
        fluid: `"white"` for the brighter phase, or the larger numbers; or `"black"`.

    Attributes:
        porosity: The share of the pixels that show fluid.
        connected_porosity: The share that the domain keeps.

    Raises:
        InputError: If the file cannot be read, is too large or a stack, shows no two phases, or
            has no pore through which fluid can pass.
    """

    def __init__(
        self, path: str | os.PathLike[str], pixel: float = 1, fluid: str = "white"
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(
                f"a picture is given by its file's path, not by a {type(path).__name__}; "
                "numpy.save writes an array to one"
            )
        most = tolerances.LARGEST_SHAPE**0.5
        if not (isinstance(pixel, numbers.Real) and 1 / most < float(pixel) < most):
            raise InputError(f"pixel must be a positive length, not {pixel!r:.200}")
        if not (isinstance(fluid, str) and fluid in COLOURS):
            raise InputError(f"fluid must be 'white' or 'black', not {fluid!r:.200}")
        # This loads scikit-image and Shapely.
        from vem_petsc.geometry.pictures.steps import read_picture

        with blaming(os.fspath(path)):
            found = read_picture(Path(os.path.expanduser(path)), float(pixel), fluid == "white")
        super().__init__(found.terms)
        self.porosity, self.connected_porosity = found.porosity, found.connected_porosity
        for note in found.notes:
            warn(MPI.COMM_WORLD, f"{os.fspath(path)}: {note}")
