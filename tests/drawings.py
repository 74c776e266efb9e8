"""Writes DXF drawings for tests, and measures what is read from them."""

import warnings
from itertools import pairwise

import ezdxf
import ufl
from mpi4py import MPI

from vem_petsc import fem, io, mesh

METRES, MILLIMETRES, MICROMETRES = 6, 4, 13


def on(layer, **more):
    return {"dxfattribs": {"layer": layer, **more}}


def box(x0, y0, x1, y1):
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


def lines(space, points, layer="walls"):
    for start, end in pairwise(points):
        space.add_line(start, end, **on(layer))


def ring(space, points, layer="walls"):
    space.add_lwpolyline(points, format="xyb", close=True, **on(layer))


def saved(folder, draw, units=METRES, version="R2010", **options):
    """The file of what `draw` adds to a model space."""
    if MPI.COMM_WORLD.rank == 0:
        document = ezdxf.new(version, units=units)
        draw(document.modelspace())
        document.saveas(folder / "drawing.dxf", **options)
    MPI.COMM_WORLD.barrier()
    return folder / "drawing.dxf"


def read(path, *name, **region):
    """The domain, and all warnings in one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        domain = io.read_domain(path, *name, **region)
    notes = (str(w.message) for w in caught if issubclass(w.category, UserWarning | RuntimeWarning))
    return domain, MPI.COMM_WORLD.bcast("\n".join(notes))


def measures(domain, unit=1, cells=20):
    """The area of a mesh, and the length of each of its boundaries."""
    msh = mesh.create_voronoi(MPI.COMM_WORLD, cells, domain=domain, smoothing=2)
    ds = ufl.Measure("ds", msh, subdomain_data=msh.facet_tags)
    lengths = {name: fem.integrate(1 * ds(n)) / unit for n, name in msh.facet_tags.names.items()}
    return {"area": fem.integrate(1 * ufl.dx(msh)) / unit**2} | lengths
