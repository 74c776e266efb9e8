"""The command line's grammar."""

import argparse
import re
from pathlib import Path
from typing import Any, NoReturn

from vem_petsc._version import __version__
from vem_petsc.errors import InputError
from vem_petsc.io.paths import user_path
from vem_petsc.parallel import MPI


class _Parser(argparse.ArgumentParser):
    """Speaks once, however many ranks there are."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break with the next option.
        super().__init__(**options, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        usage = re.sub(r"\s+", " ", self.format_usage()).strip()
        raise InputError(f"{message}\n{usage}")

    def _print_message(self, message: str, file: Any = None) -> None:
        if MPI.COMM_WORLD.rank == 0:
            super()._print_message(message, file)


def _path(text: str) -> Path:
    """The shell leaves the `~` of `--json=~/out.json`, and one in quotes, as it is."""
    try:
        return user_path(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def make_parser() -> argparse.ArgumentParser:
    """The parser of all commands; PETSc's options are split off before it sees them."""
    parser = _Parser(
        prog="vem-petsc",
        description="Incompressible flow on polygons, with divergence-free virtual elements.",
        epilog="To start: vem-petsc example cavity && vem-petsc solve cavity.toml",
    )
    parser.add_argument("--version", action="version", version=f"vem_petsc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    solve = commands.add_parser(
        "solve",
        help="solve a case file",
        usage="%(prog)s CASE.toml [--set KEY=VALUE] [--json FILE] [--restart] [PETSc options]",
        epilog="PETSc options, such as -ksp_monitor, follow the case and override its [petsc].",
    )
    solve.add_argument("case", metavar="CASE.toml", type=_path, help="the case file")
    solve.add_argument("--restart", action="store_true", help="go on from the last checkpoint")

    mesh = commands.add_parser("mesh", help="check, convert or draw a mesh")
    actions = mesh.add_subparsers(dest="action", required=True)
    check = actions.add_parser("check", help="read a mesh; show its size, tags and repairs")
    check.add_argument("file", metavar="FILE", type=_path, help="the mesh file")
    convert = actions.add_parser("convert", help="write a repaired mesh in another format")
    convert.add_argument("source", metavar="IN", type=_path, help="the mesh file")
    convert.add_argument("target", metavar="OUT", type=_path, help="its extension gives the format")
    plot = actions.add_parser("plot", help="draw a mesh with its boundaries and regions")
    plot.add_argument(
        "source", metavar="FILE", type=_path, help="a mesh, a drawing, a picture, or CASE.toml"
    )
    plot.add_argument(
        "target", metavar="OUT", type=_path, nargs="?", help="the picture; FILE_mesh.png by default"
    )
    window = "XMIN", "XMAX", "YMIN", "YMAX"
    plot.add_argument("--limits", metavar=window, type=float, nargs=4, help="zoom to this window")
    for command in (solve, plot):
        command.add_argument(
            "--set",
            metavar="KEY=VALUE",
            action="append",
            default=[],
            help="override a key, as in flow.viscosity=0.01, or a name of [define]; repeatable",
        )
    for command in (solve, check):
        command.add_argument("--json", metavar="FILE", type=_path, help="write the results there")
    for command in (check, convert, plot):
        command.add_argument(
            "--keep-slits",
            action="store_true",
            help="leave cells apart that touch without sharing vertices",
        )

    example = commands.add_parser("example", help="write a ready case file, or list them")
    example.add_argument("name", metavar="NAME", nargs="?", help="writes NAME.toml here")
    commands.add_parser("info", help="show versions, PETSc's packages and the state of MPI")
    return parser
