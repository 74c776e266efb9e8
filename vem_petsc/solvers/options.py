"""PETSc options: the command line overrides a problem's own, and those override our defaults."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache

from vem_petsc.errors import InputError
from vem_petsc.parallel import MPI, PETSc, warn
from vem_petsc.solvers.unused import complaints, report_at_exit, unused

_TRUTH = {"": True, "1": True, "true": True, "yes": True, "on": True}
_TRUTH |= {"0": False, "false": False, "no": False, "off": False}
_OUR_KEYS = {
    "vem_solver": "<auto>: the recipe (choose one of) auto direct multigrid",
    "vem_reduce": "<true>: eliminate the unknowns inside each cell before the solve",
    "vem_reuse_jacobian": "<false>: keep Newton's Jacobian for as long as it serves; or late",
}
# PETSc numbers the splits that have no names.
_SPLITS = {"fieldsplit_0_": "fieldsplit_u_", "fieldsplit_1_": "fieldsplit_p_"}


class Options:
    """What the user has set for one problem.

    Args:
        own: The problem's own options.
        prefix: That of its options on the command line.
        our_splits: Whether the splits 0 and 1 are the recipes' u and p.

    Attributes:
        given: By key, without the prefix.
    """

    def __init__(
        self, own: Mapping[str, object] | None, prefix: str | None, our_splits: bool = True
    ) -> None:
        self.prefix, named = prefix or "", _named if our_splits else str
        # PETSc would take "false" for the name of a viewer.
        own = {
            str(key).lstrip("-").lower(): _text(value)
            for key, value in (own or {}).items()
            if value is not False or not re.search(r"monitor|view|converged_reason", str(key))
        }
        outer = self._database()
        self._own = {named(key): value for key, value in own.items()}
        self._own |= {named(key): value for key, value in outer.items() if named(key) != key}
        self.given = self._own | {named(key): value for key, value in outer.items()}
        # Of the options that are lent, those that nothing has read yet, as the user wrote them.
        self._unread = {named(key): key for key in (*own, *outer) if named(key) in self._own}
        if "help" in PETSc.Options().getAll():
            _print_help(self.prefix)
        for key in self.given:
            if key.startswith("vem_") and key not in _OUR_KEYS:
                raise InputError(f"there is no option -{key}; there are -{', -'.join(_OUR_KEYS)}")

    def choice(self, key: str, allowed: tuple[str, ...]) -> str:
        """One of our own options; the first value is the default."""
        value = self._read(key, allowed[0])
        if value not in allowed:
            raise InputError(f"-{key} must be one of {', '.join(allowed)}, not {value!r}")
        return value

    def flag(self, key: str, default: bool) -> bool:
        """One of our own options that is true or false."""
        value = self._read(key, _text(default))
        if value not in _TRUTH:
            raise InputError(f"-{key} must be true or false, not {value!r}")
        return _TRUTH[value]

    def flag_or(self, key: str, word: str) -> str:
        """As `flag`, false by default, for one that may also be this word."""
        return word if self._read(key, "") == word else _text(self.flag(key, False))

    def suggest(self, key: str, value: str) -> None:
        """Act as if the problem's own options had this one, unless it is given already."""
        if key not in self.given:
            self.given[key] = self._own[key] = value

    def any_of(self, *starts: str) -> list[str]:
        """The given keys that begin in one of these ways."""
        return [key for key in self.given if key.startswith(starts)]

    @contextmanager
    def applied(self, defaults: Mapping[str, object]) -> Iterator[None]:
        """Lend options to PETSc's database, so that they reach no other problem."""
        database = PETSc.Options(self.prefix or None)
        wanted = {key: _text(value) for key, value in defaults.items()} | self._own
        # Asking for each by name would tell -options_left that it was used.
        present = self._database()
        lent = [key for key in wanted if key not in present]
        for key in lent:
            database.setValue(key, wanted[key] or None)
        try:
            yield
        finally:
            self._note_reads()
            for key in lent:
                database.delValue(key)

    def report_unused(self, comm: MPI.Comm) -> None:
        """After a solve, warn of the problem's own options that had no effect on it."""
        report_at_exit()
        written = [key for key in self._unread.values() if key not in _OUR_KEYS]
        for complaint in complaints(self.prefix + key for key in written):
            warn(comm, complaint)
        self._unread = {}

    def _note_reads(self) -> None:
        left = unused(self.prefix + key for key in self._unread) if self._unread else []
        for key in [key for key in self._unread if self.prefix + key not in left]:
            PETSc.Options(self.prefix or None).hasName(self._unread.pop(key))

    def _database(self) -> dict[str, str]:
        return {
            key[len(self.prefix) :].lower(): _text(value)
            for key, value in PETSc.Options().getAll().items()
            if key.lower().startswith(self.prefix.lower())
        }

    def _read(self, key: str, default: str) -> str:
        # Asking the database tells -options_left that the option was used.
        PETSc.Options(self.prefix or None).hasName(key)
        return self.given.get(key, default).lower()


def _named(key: str) -> str:
    number = key[: len("fieldsplit_0_")]
    return _SPLITS.get(number, number) + key.removeprefix(number)


@cache
def _print_help(prefix: str) -> None:
    lines = [f"  -{prefix}{key} {meaning}" for key, meaning in _OUR_KEYS.items()]
    if MPI.COMM_WORLD.rank == 0:
        PETSc.Sys.Print("\n".join(["vem_petsc options:", *lines]), comm=PETSc.COMM_SELF)


def prefixed(prefix: str, options: Mapping[str, object]) -> dict[str, object]:
    """The same options, with a prefix on each key."""
    return {prefix + key: value for key, value in options.items()}


def has(package: str) -> bool:
    """Whether this PETSc was built with an external package."""
    return bool(PETSc.Sys.hasExternalPackage(package))


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)
