"""The profiles of a case's [output] table."""

from dataclasses import dataclass
from pathlib import Path

from vem_petsc.cli.entry import Entry
from vem_petsc.errors import blaming
from vem_petsc.flow import Solution
from vem_petsc.flow.problems import Problem
from vem_petsc.flow.profiles import MAX_POINTS, POINTS, line_points
from vem_petsc.flow.wanted import Point
from vem_petsc.io import write_csv


@dataclass(frozen=True)
class Profile:
    """A CSV file of values along either a line or some walls."""

    key: str
    file: Path
    line: tuple[Point, ...]
    points: int
    wall: tuple[str, ...]

    def check(self, problem: Problem) -> None:
        """Raise now what `write` would after the solve. Collective."""
        with blaming(self.key):
            problem.check_report(force=self.wall)
            if self.line:
                line_points(problem.mesh, self.line[0], self.line[1], self.points)

    def write(self, solution: Solution) -> None:
        """Collective."""
        if self.line:
            columns = solution.line_profile(self.line[0], self.line[1], self.points)
        else:
            columns = solution.wall_profile(*self.wall)
        write_csv(solution.mesh.comm, self.file, columns)


def read_profile(table: Entry) -> Profile:
    """Check one item of `profiles`."""
    file = table.only(("file", "line", "points", "wall"))["file"].path([".csv"])
    if table.one_of(("line", "wall")) == "line":
        points = table["points"].otherwise(POINTS).integer(2, MAX_POINTS)
        return Profile(table.key, file, table["line"].points(2), points, ())
    if table["points"]:
        table["points"].refuse("this goes with a line; a wall has points on each of its edges")
    wall = table["wall"]
    names = wall.list("") if isinstance(wall.value, list) else (wall,)
    if not names:
        wall.refuse("name at least one boundary")
    return Profile(table.key, file, (), 0, tuple(name.tag() for name in names))
