"""The case 2D-3, at the settings that each code's own program records as its best.

Mesh and step must be refined together, so these are not searched on ladders.
"""

import stopwatch


def ours():
    with stopwatch.paused():
        import unsteady_cylinder as program

    degree, cells, steps = program.BEST
    drag, lift = program.largest_coefficients(degree, cells, steps)
    settings = {"degree": degree, "steps": steps}
    return {"drag": drag, "lift": lift, "cells": cells, "settings": settings}


def ngsolve(renewed):
    with stopwatch.paused():
        from peers import ngsolve_shedding as program

        best = program.BEST_WITH_DRIFT if renewed else program.BEST
        cells = program.make_mesh(*best[:2]).ne
    drag, lift = program.largest_coefficients(*best)
    settings = dict(zip(("degree", "resolution", "steps", "renewals"), best, strict=False))
    return {"drag": drag, "lift": lift, "cells": cells, "settings": settings}
