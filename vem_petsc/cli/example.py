"""`vem-petsc example`, which rank 0 runs alone."""

from importlib import resources
from pathlib import Path

from vem_petsc.cli.results import show
from vem_petsc.cli.suggest import unknown
from vem_petsc.errors import InputError
from vem_petsc.io.atomic import atomic_path


def examples() -> dict[str, str]:
    """The text of each case that ships with the package. Its first line says what it is."""
    files = sorted((resources.files("vem_petsc.cli") / "examples").iterdir(), key=str)
    return {Path(f.name).stem: f.read_text("utf-8") for f in files if f.name.endswith(".toml")}


def write_example(name: str | None) -> None:
    """Write NAME.toml into the working directory; without a name, list the examples."""
    texts = examples()
    if name is None:
        show((known, text.partition("\n")[0].lstrip("# ")) for known, text in texts.items())
        return
    name = name.removesuffix(".toml")
    if name not in texts:
        raise InputError(unknown("example", name, texts))
    path = Path(f"{name}.toml")
    if path.exists() and not (path.is_file() and path.read_bytes() == texts[name].encode()):
        raise InputError(f"{path} exists and is not this example; move it away first")
    with atomic_path(path) as temporary:
        temporary.write_bytes(texts[name].encode())
    show([("wrote", str(path)), ("run", f"vem-petsc solve {path}")])
