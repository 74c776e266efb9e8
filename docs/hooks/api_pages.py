"""Makes a page for each public module, from the pinned names and their docstrings."""

import enum
import functools
import inspect
import logging
import re
from pathlib import Path

import griffe
import ufl
from mkdocs.structure.files import File
from mpi4py import MPI

import vem_petsc
from vem_petsc import fem, mesh

PINNED = Path(__file__).parents[2] / "tests/public_names.txt"
LISTS = {"parameters": "Arguments", "returns": "Returns", "yields": "Yields", "raises": "Raises"}
log = logging.getLogger("mkdocs.hooks.api_pages")


@functools.cache
def instances():
    """Of the classes whose attributes have public attributes of their own."""
    msh = mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
    V = fem.functionspace(msh, ("H1", 1))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    problem = fem.petsc.LinearProblem(u * v * ufl.dx, v * ufl.dx)
    return {type(thing): thing for thing in (msh, V, fem.Function(V), problem)}


def sections(thing):
    return griffe.Docstring(inspect.getdoc(thing) or "").parse(
        "google", warnings=False, returns_multiple_items=False, returns_named_value=False
    )


def item(entry):
    name = getattr(entry, "name", "") or entry.annotation
    # griffe takes all that stands before a colon for a type, though ours is a part of the sentence.
    mark = "" if isinstance(entry, griffe.DocstringReturn | griffe.DocstringYield) else "`"
    return (f"{mark}{name}{mark}: " if name else "") + " ".join(entry.description.split())


def examples_fenced(text):
    return re.sub(r"(?m)^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", text)


def markdown(thing):
    """Its docstring. The attributes are left out, since not all of them are public."""
    parts = []
    for section in sections(thing):
        kind = section.kind.value
        if kind in LISTS:
            parts += [f"**{LISTS[kind]}**", "\n".join(f"- {item(e)}" for e in section.value)]
        elif kind == "examples":
            parts += [examples_fenced(text) for _, text in section.value]
        elif kind == "admonition":
            parts += [f"**{section.title}**", examples_fenced(section.value.description)]
        elif kind == "text":
            parts.append(examples_fenced(section.value))
    return re.sub(r"\bdocs/([\w-]+\.md)", r"[\g<0>](../\1)", "\n\n".join(parts))


def attribute_text(owner, name):
    """From the docstring of its property, or of the class or module that has it."""
    found = inspect.getattr_static(owner, name, None)
    if isinstance(found, property | functools.cached_property):
        return markdown(found)
    for kind in ("attributes", "parameters"):
        for base in getattr(owner, "__mro__", [owner]):
            for entry in (e for s in sections(base) if s.kind.value == kind for e in s.value):
                if entry.name == name:
                    return " ".join(entry.description.split())
    return None


def entry(module, path, parameters):
    *outer, name = path
    owner = functools.reduce(getattr, outer[:1], module)
    if outer[1:]:
        owner = type(functools.reduce(getattr, outer[1:], instances()[owner]))
    thing, title = getattr(owner, name, None), ".".join(path)
    if inspect.ismodule(thing):
        return ""
    if parameters or (inspect.isclass(thing) and thing.__module__.startswith("vem_petsc")):
        call = f"```python\n{name}{parameters}\n```\n\n" if parameters else ""
        return f"{'###' if outer else '##'} `{title}`\n\n{call}{markdown(thing)}"
    text = attribute_text(owner, name)
    if text is None and not isinstance(thing, enum.Enum):
        log.warning("No docstring describes %s.%s", module.__name__, title)
    return f"{'###' if outer else '##'} `{title}`\n\n{text or ''}"


def pages():
    """The text of each, by its module's name."""
    entries = {}
    for line in sorted(PINNED.read_text().splitlines(), key=lambda line: line.partition("(")[0]):
        dotted, parameters = re.fullmatch(r"(?:vem_petsc\.)?([\w.]+)(.*)", line).groups()
        module, path = vem_petsc, dotted.split(".")
        while path[1:] and inspect.ismodule(getattr(module, path[0])):
            module = getattr(module, path.pop(0))
        head = f"# {module.__name__}\n\n{markdown(module)}"
        entries.setdefault(module.__name__, [head]).append(entry(module, path, parameters))
    return {name: "\n\n".join(texts) for name, texts in sorted(entries.items())}


def on_files(files, config):
    reference = next(part["Reference"] for part in config.nav if "Reference" in part)
    for name, text in pages().items():
        files.append(File.generated(config, f"api/{name}.md", content=text))
        reference[-1]["API"].append({name.removeprefix("vem_petsc."): f"api/{name}.md"})
    return files
