"""Writes airfoil.dat, of `vem-petsc example airfoil`, into the working directory.

It is the NACA four-digit section 4412, from its formula, in Selig's layout.
"""

import numpy as np

CAMBER, CREST, THICKNESS = 0.04, 0.4, 0.12

x = (1 - np.cos(np.linspace(0, np.pi, 61))) / 2
# The last coefficient closes the trailing edge; −0.1015 leaves it blunt.
terms = np.array([0.2969, -0.1260, -0.3516, 0.2843, -0.1036])
half = 5 * THICKNESS * x[:, None] ** np.array([0.5, 1, 2, 3, 4]) @ terms
span = np.where(x < CREST, CREST, 1 - CREST)
middle = x + 1j * CAMBER * (1 - ((x - CREST) / span) ** 2)
normal = 1j * np.exp(-1j * np.arctan(2 * CAMBER * (x - CREST) / span**2))
points = np.append((middle + half * normal)[::-1], (middle - half * normal)[1:])
rows = np.column_stack([points.real, points.imag]).round(7) + 0.0
np.savetxt("airfoil.dat", rows, "%10.7f", header="NACA 4412", comments="")
