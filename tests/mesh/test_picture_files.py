"""What `mesh.Image` takes for fluid, in files of every kind."""

import struct
import zlib

import numpy as np
import PIL.Image
import pytest
from pictures import read, saved, without_discs
from pytest import approx
from scipy import ndimage

from vem_petsc import InputError, mesh
from vem_petsc.geometry.outline import find_outlines

pytestmark = pytest.mark.serial

FLUID = without_discs((60, 90), [(25, 40, 12), (62, 18, 9)])
BYTES = 255 * FLUID.astype("u1")


def coloured(fluid, solid):
    return np.where(FLUID[..., None], fluid, solid).astype("u1")


def with_palette():
    """The index grows towards black."""
    picture = PIL.Image.fromarray((~FLUID).astype("u1"))
    picture.putpalette([250, 240, 200, 90, 20, 20])
    return picture


def check_discs(image, rel):
    (outline,) = find_outlines(image)
    holes = sorted(outline.frame.geoms[0].interiors, key=lambda ring: ring.centroid.x)
    assert [ring.centroid.coords[0] for ring in holes] == [
        approx(centre, abs=0.15) for centre in ((25, 40), (62, 18))
    ]
    assert FLUID.size - outline.area == approx((~FLUID).sum(), rel=rel)


REVERSED_MAP = np.tile(np.linspace(65535, 0, 256).astype("u2"), (3, 1))
FILES = {
    "bits.png": (FLUID, {}),
    "zero and one.png": (FLUID.astype("u1"), {}),
    "16 bits.png": ((300 + 700 * FLUID).astype("u2"), {}),
    "colours.png": (coloured([200, 220, 255], [120, 80, 30]), {}),
    "palette.png": (with_palette(), {}),
    "black grains on nothing.png": (coloured([0, 0, 0, 0], [0, 0, 0, 255]), {}),
    "white pores on nothing.png": (coloured([255, 255, 255, 255], [255, 255, 255, 0]), {}),
    "grey and alpha.png": (coloured([0, 0], [40, 255]), {}),
    "signed.tif": ((2000 * FLUID - 1000).astype(">i2"), {}),
    "floats.tif": (1e-9 * FLUID.astype("f4"), {"compression": "zlib"}),
    "zero is white.tif": (~BYTES, {"photometric": "miniswhite"}),
    "planes.tif": (np.array([BYTES] * 3), {"photometric": "rgb", "planarconfig": "separate"}),
    "palette.tif": (~BYTES, {"colormap": REVERSED_MAP}),
    "lzw.tif": (PIL.Image.fromarray(BYTES), {"compression": "tiff_lzw"}),
    "fax.tif": (PIL.Image.fromarray(FLUID), {"compression": "group4"}),
    "one slice.npy": (FLUID[None], {}),
}


@pytest.mark.parametrize("name", FILES)
def test_every_kind_of_file_shows_the_same_discs(tmp_path, name):
    pixels, options = FILES[name]
    image, notes = read(saved(tmp_path / name, pixels, **options))
    assert (image.porosity, notes) == (FLUID.mean(), "")
    check_discs(image, 3e-3)


def test_the_fluid_may_be_black(tmp_path):
    check_discs(mesh.Image(saved(tmp_path / "a.png", ~FLUID), fluid="black"), 3e-3)


@pytest.mark.parametrize(
    ("dark", "bright", "blur", "noise"),
    [(60, 190, 0, 20), (60, 190, 1.5, 10), (0, 255, 0, 60), (40, 220, 2, 0)],
)
def test_noise_and_blur_move_no_wall(tmp_path, dark, bright, blur, noise):
    grey = ndimage.gaussian_filter(np.where(FLUID, bright, float(dark)), blur)
    grey += np.random.default_rng(0).normal(0, noise, grey.shape)
    image, notes = read(saved(tmp_path / "a.png", grey.clip(0, 255).round().astype("u1")))
    assert notes == ""
    check_discs(image, 0.015)


def test_labels_are_not_cut_in_silence(tmp_path):
    labels = FLUID + 2 * ~without_discs(FLUID.shape, [(70, 45, 8)])
    assert "no two clear phases" in read(saved(tmp_path / "a.npy", labels))[1]


@pytest.mark.parametrize(
    ("name", "pixels", "message"),
    [
        ("a.tif", np.array([BYTES] * 5), "stack of 5 pictures"),
        ("a.npy", np.array([FLUID] * 5), "a stack or a volume"),
        ("a.npy", FLUID[0], "rows and columns"),
        ("a.npy", FLUID[:1], "at least 2 × 2"),
        ("a.npy", 1j * FLUID, "real numbers"),
        ("a.npy", np.where(FLUID, 1, np.nan), "not finite"),
        ("a.png", 0 * BYTES, "one colour"),
        ("a.npy", np.random.default_rng(0).normal(size=(80, 80)), "segment it first"),
        ("a.jpg", PIL.Image.fromarray(BYTES), "unsupported"),
    ],
)
def test_what_is_no_plane_picture_of_two_phases_is_refused(tmp_path, name, pixels, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        mesh.Image(saved(tmp_path / name, pixels))


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.npy"])
def test_a_missing_or_truncated_file_is_named(tmp_path, name):
    with pytest.raises(InputError, match=f"{name}: cannot read"):
        mesh.Image(tmp_path / name)
    whole = saved(tmp_path / name, BYTES).read_bytes()
    (tmp_path / name).write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match=f"{name}: .*damaged"):
        mesh.Image(tmp_path / name)


def test_the_header_alone_refuses_a_picture_that_is_too_large(tmp_path):
    small = saved(tmp_path / "a.png", BYTES).read_bytes()
    header = b"IHDR" + struct.pack(">II", 9000, 8000) + small[24:29]
    large = small[:12] + header + struct.pack(">I", zlib.crc32(header)) + small[33:]
    (tmp_path / "a.png").write_bytes(large)
    with pytest.raises(InputError, match="9,000 × 8,000 pixels, and the limit is 64,000,000"):
        mesh.Image(tmp_path / "a.png")


@pytest.mark.parametrize("given", [{"pixel": 0}, {"pixel": np.nan}, {"pixel": "1"}, {"fluid": 1}])
def test_bad_arguments_are_named(given):
    with pytest.raises(InputError, match=f"{next(iter(given))} must be"):
        mesh.Image("a.png", **given)
