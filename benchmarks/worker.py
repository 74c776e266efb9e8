"""Times runs for `launch.Worker`: a line of JSON in, a line out. Runs in any code's environment."""

import gc
import importlib
import io
import json
import os
import sys
from contextlib import redirect_stderr

import stopwatch


def run(name, settings):
    module, _, function = name.rpartition(".")
    job = getattr(importlib.import_module(module), function)
    gc.collect()
    start = stopwatch.seconds()
    try:
        with redirect_stderr(io.StringIO()):
            answer = {"values": job(**settings)}
    except Exception as error:
        # A search tries meshes that are too coarse to solve on.
        answer = {"failure": f"{type(error).__name__}: {error}"}
    return answer | {"seconds": stopwatch.seconds() - start}


def main():
    # What the libraries print must not get between the answers.
    with os.fdopen(os.dup(1), "w") as answers:
        os.dup2(2, 1)
        for line in sys.stdin:
            print(json.dumps(run(*json.loads(line))), file=answers, flush=True)


if __name__ == "__main__":
    main()
