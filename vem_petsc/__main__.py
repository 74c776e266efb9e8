"""`python -m vem_petsc` is `vem-petsc`."""

import sys

from vem_petsc.cli import main

if __name__ == "__main__":
    sys.exit(main())
