"""The permeability of pictures of discs: its error, and how its time grows with the picture."""

import argparse
import json
import resource
import shlex
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from large_packs import random_pack
from launch import ROOT, RunFailed, measure, progress
from PIL import Image
from scipy import ndimage
from tables import machine, publish, table

PIXEL = 2e-6
CASE = """
[mesh.domain]
{domain}
[flow]
viscosity = 1e-3
[boundary]
left = {{ pressure = 100 }}
right = {{ pressure = 0 }}
default = "no-slip"
[accuracy]
tolerance = 1e-3
[report]
permeability = true
"""


def drawn(discs, side):
    """True where a pixel's centre is outside the discs (x, y, r) of the unit square."""
    fluid, centres = np.ones((side, side), dtype=bool), (np.arange(side) + 0.5) / side
    for x, y, r in discs:
        rows, columns = (np.flatnonzero(abs(centres - own) <= r) for own in (y, x))
        fluid[np.ix_(rows, columns)] &= np.hypot(centres[rows, None] - y, centres[columns] - x) > r
    return fluid[::-1]


def scanned(fluid):
    """Greys of 60 and 190, blurred over 1.5 pixels, with noise of 15."""
    grey = ndimage.gaussian_filter(np.where(fluid, 190.0, 60.0), 1.5)
    return np.random.default_rng(0).normal(grey, 15).clip(0, 255).round().astype("u1")


def solve(case, path):
    """One run of the command, in this process. Its imports are not timed."""
    import scipy.interpolate  # noqa: F401

    import vem_petsc.cli.solve
    import vem_petsc.geometry.pictures.steps

    start = time.process_time()
    if status := vem_petsc.cli.main(["solve", str(case), "--json", str(path)]):
        sys.exit(status)
    found = json.loads(path.read_text()) | {"time": time.process_time() - start}
    found["memory"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    path.write_text(json.dumps(found))


def run(folder, domain):
    (folder / "case.toml").write_text(CASE.format(domain=domain))
    return measure(__file__, "--case", folder / "case.toml")


def rows(packs, folder):
    first = {}
    for discs in packs:
        side = round(100 * len(discs) ** 0.5)
        width, fluid = side * PIXEL, drawn(discs, side)
        np.savetxt(folder / "discs.csv", width * discs, delimiter=",", header="x,y,r", comments="")
        square = f'rectangle = [[0, 0], [{width}, {width}]]\nremove = [{{ file = "discs.csv" }}]'
        exact = run(folder, square)["permeability"]
        for kind, pixels in (("segmented", fluid), ("grey", scanned(fluid))):
            Image.fromarray(pixels).save(folder / "discs.png")
            found = run(folder, f'image = "discs.png"\npixel = {PIXEL}')
            seconds = found["time"]
            progress(f"{len(discs)} discs, {kind}: {seconds:.1f} s")
            yield [
                *(f"{side:,}²", f"{len(discs):,}", kind, f"{found['cells']:,}"),
                *(f"{found['permeability'] / exact - 1:+.2%}", f"{seconds:.1f}"),
                *(f"{seconds / first.setdefault(kind, seconds):.1f}", f"{found['memory']:.2f}"),
            ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--discs", type=int, nargs="+", default=[100, 1600])
    parser.add_argument("--write", action="store_true", help="rewrite the table of the docs")
    parser.add_argument("--case", type=Path, help="solve this case here")
    parser.add_argument("--json", type=Path, help="where the record of --case goes")
    args = parser.parse_args()
    if args.case:
        return solve(args.case, args.json)
    header = ["Pixels", "Discs", "Picture", "Cells", "Error", "Seconds", "Ratio", "Peak GiB"]
    try:
        with tempfile.TemporaryDirectory() as folder:
            found = table(header, rows(map(random_pack, args.discs), Path(folder)))
    except RunFailed as error:
        sys.exit(f"A run failed:\n{error}")
    command = shlex.join(["python", "benchmarks/large_pictures.py", *sys.argv[1:]])
    text = f"`{command}` on {machine()}:\n\n{found}"
    print(text)
    if args.write:
        publish("large_pictures", text, ROOT / "docs/pictures.md")


if __name__ == "__main__":
    main()
