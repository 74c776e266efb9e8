import numpy as np
import pytest
from mesh_validity import tagged_lengths, whole

from vem_petsc import InputError, mesh

TAGS = mesh.MeshTags(1, np.array([4, 2, 4, 2]), np.array([1, 1, 7, 1]), {1: "inlet", 7: None})


def test_tags_are_found_by_name_and_by_number():
    assert [TAGS[tag] for tag in ("inlet", 1, np.int32(7), "7")] == [1, 1, 7, 7]
    assert TAGS.find("inlet").tolist() == TAGS.find(1, 7).tolist() == [2, 4]
    assert TAGS.find(7).tolist() == [4]
    assert (TAGS.indices.tolist(), TAGS.values.tolist()) == ([2, 4, 4], [1, 1, 7])


def test_unknown_tag_lists_the_known_ones():
    with pytest.raises(InputError, match=r"'inlet' \(1\), 7. Did you mean 'inlet'"):
        TAGS.find("inlte")


def test_new_tags_become_the_meshs_own(comm):
    msh = mesh.create_unit_square(comm, 4, 4)
    middle = mesh.locate_entities(msh, 1, lambda x: x[1] == 0.5)
    msh.facet_tags = mesh.meshtags(msh, 1, middle, 9, {9: "middle"})
    corner = mesh.locate_entities(msh, 2, lambda x: np.maximum(x[0], x[1]) <= 0.25)
    msh.cell_tags = mesh.meshtags(msh, 2, corner, np.full(len(corner), 3))
    assert msh.cell_tags.names == {3: None}
    polygons = whole(msh)
    assert polygons.cell_groups[0].members.tolist() == [0]
    edges = np.unique(np.sort(polygons.facet_groups[0].members), axis=0)
    assert len(edges) == 4
    assert (polygons.points[edges, 1] == 0.5).all()
    assert list(tagged_lengths(polygons)) == ["middle"]


@pytest.mark.parametrize(
    ("dim", "entities", "values", "message"),
    [(3, [0], 1, "not 3"), (1, [0, 1], [1], "2 entities"), (2, [99], 1, "numbered from")],
)
def test_bad_tags_on_one_rank_are_refused_by_all(comm, dim, entities, values, message):
    msh = mesh.create_unit_square(comm, 3, 3)
    arguments = (dim, entities, values) if comm.rank == comm.size - 1 else (1, [], 1)
    with pytest.raises(InputError, match=message):
        mesh.meshtags(msh, *arguments)
