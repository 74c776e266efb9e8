"""How files are saved again by other programs, and damaged at random."""

import re


def outside_quotes(old, new):
    return lambda text: re.sub(f'("[^"]*")|{old}', lambda m: m[1] or new, text).encode()


RESAVED = {
    **{
        encoding: lambda text, encoding=encoding: text.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "CRLF": outside_quotes("\n", "\r\n"),
    "CR": outside_quotes("\n", "\r"),
    "trailing blanks": outside_quotes("\n", " \t\n"),
    "empty lines": outside_quotes("\n", "\n\n"),
    "tabs": outside_quotes(" ", "\t"),
    "wide spaces": outside_quotes(" ", "   "),
    "exponents": outside_quotes(r"(?<![\d-])1\.25", "+1.250E+00"),
    "no last line end": lambda text: text.rstrip().encode(),
    "empty first line": lambda text: b"\n" + text.encode(),
    "Ctrl-Z": lambda text: text.encode() + b"\x1a",
}


WORDS = b"0 1 -1 2 3 7 0.5 1e308 1e-320 nan inf 99999999999 18446744073709551616 x \xff".split()


def mutated(content, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        pattern = rng.choice([rb"(?s).", rb"[\d.]+", rb"[\d.]+", rb"\w+", rb".*\n"])
        parts = list(re.finditer(pattern, content))
        if parts:
            part, other = rng.choice(parts), rng.choice(parts)
            new = rng.choice([b"", 2 * part[0], other[0], rng.choice(WORDS), rng.randbytes(1)])
            content = content[: part.start()] + new + content[part.end() :]
    return content
