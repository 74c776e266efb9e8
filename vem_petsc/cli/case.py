"""Reads a case file, and finds every fault that shows without a mesh."""

import dataclasses
import keyword
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from vem_petsc._version import __version__
from vem_petsc.cli import flow_tables, mesh_table, output_table, report_table, run_tables
from vem_petsc.cli.drawings import drawing_units
from vem_petsc.cli.entry import Entry, Toml
from vem_petsc.cli.formula import Formula
from vem_petsc.cli.operations import FUNCTIONS
from vem_petsc.cli.suggest import shortened
from vem_petsc.cli.syntax import BUILT_IN, EVERY_VARIABLE
from vem_petsc.errors import InputError
from vem_petsc.io.formats.text import decode

FORMAT_VERSION = 1
MAX_BYTES = 4_000_000

_KEYS = {"mesh": mesh_table.KEYS, "flow": flow_tables.KEYS, **run_tables.KEYS}
_KEYS |= {"report": report_table.KEYS, "output": output_table.KEYS}
_TOP_KEYS = ("version", "define", "boundary", "petsc", *_KEYS)
_OF_A_CELL = {"periodic", "no-slip", "slip", "slip_length"}
_PROBLEM = ("mesh", "flow", "boundary", "time")


@dataclass(frozen=True)
class Case:
    """A case file's text, and its tables."""

    text: str
    mesh: mesh_table.MeshTable
    flow: flow_tables.FlowTable
    boundary: tuple[flow_tables.Condition, ...]
    time: run_tables.TimeTable | None
    report: report_table.ReportTable
    exact: run_tables.ExactTable
    output: output_table.OutputTable
    checkpoint: run_tables.CheckpointTable | None
    petsc: dict[str, str]
    accuracy: run_tables.AccuracyTable | None

    def differences(self, other: "Case") -> list[str]:
        """The keys that make the two cases different problems. The end time is none of them."""
        keys = []
        for name in _PROBLEM:
            ours, theirs = getattr(self, name), getattr(other, name)
            if dataclasses.is_dataclass(ours) and theirs is not None:
                compared = (f.name for f in dataclasses.fields(ours) if f.compare)
                keys += [f"{name}.{k}" for k in compared if getattr(ours, k) != getattr(theirs, k)]
            elif ours != theirs:
                keys.append(name)
        return keys

    @property
    def reports_darcy(self) -> bool:
        """Whether it has a permeability in SI units. Finding the units may parse a drawing."""
        return (self.report.permeability or self.report.permeability_tensor) and self.in_metres

    @property
    def in_metres(self) -> bool:
        """Whether it shows signs of SI units: a density, or lengths that are converted."""
        shapes = self.mesh.domain.parts() if self.mesh.domain else []
        factors = self.mesh.scale, *(x for s in shapes if s.file for x in (s.pixel, s.scale))
        converted = any(x != 1 for x in factors) or bool(drawing_units(self.mesh.domain))
        return converted or self.flow.density != 1

    def formulas(self) -> Iterator[Formula]:
        """Those of the data, which may depend on t; the mesh's cannot."""
        return _formulas_in([self.flow, self.boundary, self.exact])


def read_text(path: Path) -> str:
    """The text of a case file, whatever its encoding."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}") from error
    if len(raw) > MAX_BYTES:
        raise InputError(f"a case file holds at most {MAX_BYTES} bytes")
    text = decode(raw)
    if path.suffix.lower() != ".toml":
        try:
            parse_toml(text)
        except InputError as error:
            raise InputError(
                f"{error}. A mesh, a picture or a drawing is solved through a case file that names "
                "it; `vem-petsc example` lists some to start from"
            ) from None
    return text


def parse_case(text: str, folder: Path) -> Case:
    """The case of a text. A mesh file's path starts at `folder`."""
    root = _root(text, ("mesh", "flow", "boundary"))
    time, checkpoint, accuracy = root["time"], root["checkpoint"], root["accuracy"]
    mesh = mesh_table.read_mesh_table(root["mesh"], folder, bool(accuracy))
    flow = flow_tables.read_flow_table(root["flow"])
    case = Case(
        text,
        mesh,
        flow,
        flow_tables.read_boundary_table(root["boundary"]),
        run_tables.read_time_table(time, flow.has_shear_law) if time else None,
        report_table.read_report_table(root["report"], bool(time)),
        run_tables.read_exact_table(root["exact"]),
        output_table.read_output_table(root["output"], bool(time)),
        run_tables.read_checkpoint_table(checkpoint, bool(time)) if checkpoint else None,
        run_tables.read_petsc_table(root["petsc"]),
        run_tables.read_accuracy_table(accuracy, bool(time)) if accuracy else None,
    )
    kinds = {"no-slip" if own.is_at_rest else own.kind for own in case.boundary}
    driven = kinds & {"velocity", "flow_rate"}
    if case.report.permeability and (
        driven or not kinds & {"periodic", "pressure", "outflow", "traction"}
    ):
        root["report"]["permeability"].refuse(
            "this needs a periodic boundary, or two pressures"
            + ", and no velocity or flow rate; in creeping flow any pressure drop gives the same"
            * bool(driven)
        )
    if case.report.permeability_tensor and not {"periodic"} <= kinds <= _OF_A_CELL:
        root["report"]["permeability"].refuse("a tensor needs periodic boundaries and walls alone")
    if case.report.permeability and flow.has_shear_law:
        root["report"]["permeability"].refuse("this needs a viscosity without shear_rate")
    return case


def parse_mesh(text: str, folder: Path) -> tuple[mesh_table.MeshTable, int | None]:
    """The [mesh] of a case whose other tables may not be written yet, and its `max_cells`."""
    root = _root(text, ("mesh",))
    most = root["accuracy"]["max_cells"]
    table = mesh_table.read_mesh_table(root["mesh"], folder, True)
    return table, most.integer(1, mesh_table.MAX_CELLS) if most else None


def _root(text: str, needed: tuple[str, ...]) -> Entry:
    root = Entry(parse_toml(text), "", dict(BUILT_IN))
    if (version := root["version"].otherwise(1).integer(1, 10**6)) > FORMAT_VERSION:
        raise InputError(
            f"the case has format version {version}, and vem_petsc {__version__} reads up to "
            f"version {FORMAT_VERSION}; upgrade vem_petsc"
        )
    _refuse_misplaced_keys(root)
    root.only(_TOP_KEYS)
    for name in needed:
        if not root[name]:
            raise InputError(f"the case has no [{name}] table")
    _define_names(root["define"])
    return root


def parse_toml(text: str) -> dict[str, Toml]:
    """The tables of a text, or an error that hints at the usual slips."""
    # tomllib's time and memory grow with the square of the number of parts in a dotted key.
    if re.search(r"""(?m)^[\[ \t]*+(?:[\w"' \t-]++\.){100}""", text):
        raise InputError("a key has more than 100 parts")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its lists or tables are nested too deeply") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        quoted = f": {shortened(line, 100)}" if line and line.isprintable() else ""
        raise InputError(f"not valid TOML: {error}{quoted}{_hint(line)}") from None


def _hint(line: str) -> str:
    for pattern, hint in (
        ("[“”„‘’]", 'write straight quotes, "'),
        (r'"[^"]*\\', "in a path write /, not \\"),
        (r"= *-?\d+,\d", "write decimals with a point"),
        (r"[=\[,] *-?\.\d|\d\. *(?:[,\]]|$)", "a decimal point needs a digit on both sides"),
        (r"= *(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
        (r"= *(?!true|false)[A-Za-z]|= *[\d.]+ *[*/^]", "words and formulas go in quotes"),
    ):
        if re.search(pattern, line[:1000].partition("#")[0]):
            return f" ({hint})"
    return ""


def _refuse_misplaced_keys(root: Entry) -> None:
    """A right key under the wrong heading gets a better message than a spelling hint."""
    tables = [(root, _TOP_KEYS), *((root[name], keys) for name, keys in _KEYS.items())]
    for table, allowed in tables:
        for name, entry in table.items():
            homes = [f"[{home}]" for home, keys in _KEYS.items() if name in keys]
            if name not in allowed and homes:
                entry.refuse(f"this key belongs in {' or '.join(homes)}")


def _define_names(table: Entry) -> None:
    names = table.names
    for name, entry in table.items():
        if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
            entry.refuse("a name is made of the letters A to Z, digits and _")
        if name in names or name in FUNCTIONS or keyword.iskeyword(name):
            entry.refuse("formulas reserve this name; choose another")
        names[name] = entry.formula(EVERY_VARIABLE).tree


def _formulas_in(value: object) -> Iterator[Formula]:
    if isinstance(value, Formula):
        yield value
    elif dataclasses.is_dataclass(value):
        yield from _formulas_in(vars(value))
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _formulas_in(item)
