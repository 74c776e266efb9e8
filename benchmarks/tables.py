"""Markdown tables, and their places in docs/performance.md."""

import os
import platform
import re
from pathlib import Path

from launch import ROOT, progress

PAGE = ROOT / "docs/performance.md"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def machine():
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return f"{found[1] if found else platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB"


def publish(name, text, page=PAGE):
    """Put the text between `<!-- name:start -->` and `<!-- name:end -->`, or add all three."""
    start, end = f"<!-- {name}:start -->", f"<!-- {name}:end -->"
    old = page.read_text() if page.exists() else "# Performance\n"
    before, found, rest = old.partition(start)
    after = rest.partition(end)[2] if end in rest else rest or "\n"
    gap = "" if found else "\n"
    page.parent.mkdir(exist_ok=True)
    page.write_text(f"{before}{gap}{start}\n{text}\n{end}{after}")
    progress(f"Wrote the table '{name}' in {page}")
