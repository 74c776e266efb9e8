import random
import re
from pathlib import Path

import pytest
from mpi4py import MPI

from vem_petsc import InputError
from vem_petsc.cli.case import parse_case, read_text
from vem_petsc.cli.example import examples
from vem_petsc.cli.meshing import make_mesh

pytestmark = pytest.mark.serial

CASE = """\
# Écoulement à 20 °C
[mesh]
grid = [4, 4]
[mesh.boundaries]
"entrée" = "near(x, 0)"
[flow]
viscosity = 2
[boundary]
"entrée" = { velocity = ["y * (1 - y)", 0] }
default = "outflow"
"""


def parse(text):
    return parse_case(text, Path("cases"))


def test_defaults():
    flow = parse(CASE).flow
    assert (flow.equations, flow.degree, flow.stress) == ("stokes", 2, "gradient")
    assert [component.number() for component in flow.force] == [0, 0]


def test_a_mesh_file_is_relative_to_the_case_and_outputs_are_not():
    case = parse(CASE.replace("grid = [4, 4]", r"file = 'a\B.MSH'") + '[output]\nfile = "o/A.PVD"')
    assert (case.mesh.file, case.output.file) == (Path("cases/a/B.MSH"), Path("o/A.PVD"))


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_gives_the_same_case(tmp_path, encoding, newline):
    path = tmp_path / "CASE.TOML"
    path.write_bytes(CASE.replace("\n", newline).encode(encoding))
    case = parse(read_text(path))
    assert case.boundary[0].boundary == "entrée"
    assert case.differences(parse(CASE)) == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("viscosity", "viscocity", "flow: unknown key 'viscocity'; did you mean 'viscosity'?"),
        ("viscosity", "Viscosity", "did you mean 'viscosity'?"),
        ("[flow]", "[flwo]", "unknown key 'flwo'; did you mean 'flow'?"),
        ("grid =", "viscosity = 1\ngrid =", "mesh.viscosity: this key belongs in [flow]"),
        ("{ velocity", "{ velocty", "did you mean 'velocity'?"),
        (
            '"outflow"',
            '"noslip"',
            "boundary.default: unknown condition 'noslip'; did you mean 'no-",
        ),
        ('"outflow"', '"pressure"', "write { pressure = ... }"),
        ('"outflow"', "{ pressure = 0, traction = [0, 0] }", "not traction and pressure"),
        ('"outflow"', '{ periodic = "entrée" }', "takes no entry of its own"),
        ("viscosity = 2", "", "flow.viscosity is missing"),
        ("= 2", "= true", "flow.viscosity: expected a number or a formula in quotes, found true"),
        ("= 2", "= nan", "expected a finite number"),
        ("= 2", "= 2\ndegree = 2.5", "flow.degree: expected a whole number"),
        ("= 2", "= 2\npermeability = 1", 'set equations = "brinkman"'),
        ("= 2", '= 2\nequations = "brinkman"', "flow.permeability is missing"),
        ("= 2", '= 2\nequations = "navier_stokes"', "did you mean 'navier-stokes'?"),
        ("= 2", "= 0,5", "line 7, column 14): viscosity = 0,5 (write decimals with a point)"),
        ("= 2", "= 1/40", "formulas go in quotes"),
        ('"outflow"', "“outflow”", "straight quotes"),
        ('", 0]', '", 0, 0]', "expected a list of two components, found a list of 3"),
        ('", 0]', '", "2y"]', "boundary.entrée.velocity[1]: cannot read '2y'"),
        ("near(x, 0)", "x - 1", "expected a condition"),
        ("near(x, 0)", "x < t", "cannot depend on t"),
        ("[4, 4]", "[4, 4]\nvoronoi = 9", "give one of file, voronoi, grid, not voronoi and grid"),
        ("[4, 4]", "[4, 4]\nseed = 1", "mesh.seed: this goes with voronoi, not with grid"),
        ("[4, 4]", "[1e6, 1e6]", "the limit is"),
        ("[4, 4]", "[" * 5000, "nested too deeply"),
        ("[flow]", "[" + "a." * 9000 + "a]", "more than 100 parts"),
        ("grid = [4, 4]", r'file = "meshes\new.msh"', "in a path write /"),
        ("grid = [4, 4]", r'file = "C:\Users\a.msh"', "in a path write /"),
        ("[mesh]", "version = 2\nnew_key = 1\n[mesh]", "format version 2"),
        ("[mesh]", "[define]\npi = 3\n[mesh]", "define.pi: formulas reserve this name"),
        ("[mesh]", '[define]\na = "b"\nb = "a"\n[mesh]', "define.a: unknown name 'b'"),
        ("[mesh]", '[output]\nplot = "a.bmp"\n[mesh]', "'a.bmp' must end in .png"),
        ("[mesh]", '[output]\nhistory = "a.csv"\n[mesh]', "needs a [time] table"),
        ("[mesh]", "[time]\nstep = 0\nend = 1\n[mesh]", "time.step: expected a positive number"),
        ("[mesh]", "[time]\nend = 1\n[mesh]", "time: give either a step or a tolerance"),
        ("[mesh]", "[time]\ntolerance = 2\nend = 1\n[mesh]", "time.tolerance: it is relative"),
        ("[mesh]", "[petsc]\nksp_rtol = [1]\n[mesh]", "petsc.ksp_rtol: expected a number"),
    ],
    ids=lambda text: text[:24],
)
def test_faults_are_named(old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse(CASE.replace(old, new))


def test_names_cannot_blow_a_formula_up():
    lines = [f'a{n + 1} = "a{n} * a{n}"' for n in range(60)]
    with pytest.raises(InputError, match="over 20000 operations"):
        parse("\n".join(["[define]", 'a0 = "x"', *lines, CASE]))


def test_cases_differ_by_their_meaning_and_not_by_their_spelling():
    timed = CASE + "[time]\nstep = 0.1\nend = 1\n"
    same = timed.replace("= 2", '= "2 * one"\ndegree = 2').replace("y * (1 - y)", "y*(1.0-y)")
    same = same.replace("end = 1", "end = 2") + '[define]\none = 1\n[output]\nplot = "a.png"'
    assert parse(timed).differences(parse(same)) == []
    other = timed.replace("= 2", "= 3").replace("1 - y", "2 - y").replace("0.1", "0.2")
    assert parse(timed).differences(parse(other)) == ["flow.viscosity", "boundary", "time.step"]


def test_mutated_cases_end_in_a_case_or_a_clear_error():
    chance = random.Random(0)
    texts = list(examples().values())
    tokens = [re.findall(r"\w+|\s+|.", text) for text in texts]
    odd = ["{}", "[]", "[[]]", '""', "true", "inf", "nan", "-1", "0", "1e308", "9" * 400]
    odd += ["1979-05-27", "07:32:00", "\0", "é", "{ a = 1 }", '"t"', '"x"', '"near(1, 1)"']
    pool = [word for words in tokens for word in words] + odd * 20
    outcomes = []
    for _ in range(2000):
        index = chance.randrange(len(texts))
        if chance.random() < 0.5:
            words = list(tokens[index])
            place = chance.randrange(len(words))
            words[place : place + chance.randrange(3)] = chance.choices(pool, k=chance.randrange(3))
            text = "".join(words)
        else:
            value = chance.choice(list(re.finditer(r'(?<== )[^{\n]+|"[^"]*"|[\d.]+', texts[index])))
            text = texts[index][: value.start()] + chance.choice(odd) + texts[index][value.end() :]
        try:
            outcomes.append(bool(parse(text)))
        except InputError as error:
            assert 10 < len(str(error)) < 700
            outcomes.append(False)
    assert 200 < sum(outcomes) < 1800


def test_near_tells_the_ends_of_a_short_edge_apart():
    case = parse("""
        flow.viscosity = 1
        boundary.default = "no-slip"
        [mesh]
        grid = [4, 1]
        domain.rectangle = [[0, 0], [1, 5e-6]]
        boundaries.floor = "near(y, 0)"
    """)
    tags = make_mesh(MPI.COMM_SELF, case.mesh).facet_tags
    assert sorted(tags.find("floor")) == sorted(tags.find("bottom"))
