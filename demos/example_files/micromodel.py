"""Writes micromodel.png, of `vem-petsc example micromodel`, into the working directory.

Its grains are those of a made-up sand: lumpy ovals, put into the gaps from the largest down.
"""

import numpy as np
from PIL import Image
from scipy import ndimage

SHAPE, MARGIN, GRAINS = (800, 1300), 70, 190

rng = np.random.default_rng(1)
y, x = np.indices(np.add(SHAPE, 2 * MARGIN))
places = x + 1j * y
fluid = np.ones(places.shape, dtype=bool)
for count in range(GRAINS):
    room = ndimage.distance_transform_edt(np.pad(fluid, 1))[1:-1, 1:-1]
    radius = min(room.max(), max(95 - count, 55))
    rays = places - rng.choice(places[room >= radius])
    orders = np.arange(2, 8)
    waves = (rng.normal(size=6) + 1j * rng.normal(size=6)) * 0.26 / orders**1.6
    near = abs(rays) < 2 * radius
    outline = 1 + (np.exp(1j * np.angle(rays[near])[:, None] * orders) @ waves).real
    fluid[near] &= abs(rays[near]) > (radius - 14) * outline
Image.fromarray(fluid[MARGIN:-MARGIN, MARGIN:-MARGIN]).save("micromodel.png", optimize=True)
