"""`vem-petsc example`, which rank 0 runs alone."""

from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path

from vem_petsc.cli.results import show
from vem_petsc.cli.suggest import unknown
from vem_petsc.errors import InputError
from vem_petsc.io.atomic import atomic_path


def examples() -> dict[str, str]:
    """The text of each case that ships with the package. Its first line says what it is."""
    return {Path(f.name).stem: f.read_text("utf-8") for f in _files() if f.name.endswith(".toml")}


def write_example(name: str | None) -> None:
    """Write NAME.toml and the files of the same stem here; without a name, list the examples."""
    texts = examples()
    if name is None:
        show((known, text.partition("\n")[0].lstrip("# ")) for known, text in texts.items())
        return
    name = name.removesuffix(".toml")
    if name not in texts:
        raise InputError(unknown("example", name, texts))
    contents = {Path(f.name): f.read_bytes() for f in _files() if Path(f.name).stem == name}
    # All are checked first, so that a refusal leaves nothing behind.
    for path, content in contents.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path} exists and is not this example's; move it away first")
    for path, content in contents.items():
        with atomic_path(path) as temporary:
            temporary.write_bytes(content)
    show([*(("wrote", str(path)) for path in contents), ("run", f"vem-petsc solve {name}.toml")])


def _files() -> list[Traversable]:
    return sorted((resources.files("vem_petsc.cli") / "examples").iterdir(), key=str)
