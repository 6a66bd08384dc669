"""Vectors: users' files, faults in them, sharing them, and computing them in the background."""

import sys

import numpy as np
import pytest

from rsvp_triage.service._errors import ServiceError
from rsvp_triage.service._search import background_embedding, served
from support.live import serving, wait_for
from support.searches import SEARCH, info, items, make_folders, mark, searches_in
from support.vectors import is_target, ranked, settled, with_vectors

# Speaks the worker's protocol with each picture's colour for a vector, and logs what it is asked.
COLOURS = """
import base64, json, sys, numpy, PIL.Image
print(json.dumps({"identity": sys.argv[2]}), flush=True)
for line in sys.stdin:
    paths = [picture[0] for picture in json.loads(line)]
    with open(sys.argv[1], "a") as log:
        log.writelines(path + "\\n" for path in paths)
    rows = [numpy.float16(PIL.Image.open(path).getpixel((0, 0))) for path in paths]
    print(json.dumps({"vectors": [base64.b64encode(row).decode() for row in rows]}), flush=True)
"""


def rewrite(path, change):
    with np.load(path) as file:
        ids, vectors = change(file["ids"], file["vectors"])
    np.savez_compressed(path, ids=ids, vectors=vectors)


def top(searches, count):
    return [key for key, image in items(searches).items() if not image.known][:count]


@pytest.mark.parametrize(
    "change",
    [
        lambda ids, vectors: (ids, vectors),
        lambda ids, vectors: (ids[::-1].astype(bytes), np.asfortranarray(vectors[::-1], ">f8")),
        lambda ids, vectors: (np.char.replace(ids, "/", "\\"), (20 * vectors).astype(np.int8)),
        lambda ids, vectors: ([*ids, "other.png"], np.float16([*vectors, vectors[0]])),
    ],
)
def test_the_examples_put_the_targets_first_before_anything_is_shown(tmp_path, change):
    flags = with_vectors(tmp_path, 200)
    rewrite(flags["search__embeddings"], change)
    with searches_in(tmp_path / "data", **flags) as searches:
        assert (ranked(searches).n_images, ranked(searches).problem) == (205, None)
        assert sum(map(is_target, top(searches, 10))) >= 8
        first = items(searches)[top(searches, 1)[0]]
        assert (first.presentations, first.score, first.session_id) == (0, 0, "")


def test_images_without_a_usable_vector_are_named_and_still_searched(tmp_path):
    flags = with_vectors(tmp_path, 60)

    def spoil(ids, vectors):
        vectors[3:5, 0] = np.nan, 1e300
        return ids[3:], vectors[3:]

    rewrite(flags["search__embeddings"], spoil)
    with searches_in(tmp_path / "data", **flags) as searches:
        vectors = ranked(searches)
        assert (vectors.n_images, vectors.n_missing) == (60, 5)
        assert "5 images, such as 'sub/t0.png'" in vectors.problem
        assert "2 have one that is not finite" in vectors.problem
        assert len(top(searches, 99)) == 60
        assert all(0 < image.probability < 1 for image in items(searches).values())


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"vectors": np.ones((1, 2))}, "has no 'ids'"),
        ({"ids": ["a"], "vectors": np.ones((2, 2))}, "1 ids and 2 vectors"),
        ({"ids": ["a"], "vectors": np.ones(1)}, "not a table of numbers"),
        ({"ids": [1], "vectors": np.ones((1, 2))}, "not a list of text"),
        ({"ids": np.array(["a"], object), "vectors": np.ones((1, 2))}, "Python objects"),
        ({"ids": ["a"], "vectors": np.ones((1, 2)), "format_version": 2}, "later release"),
        ("text", "no file of vectors"),
        (None, "No such file"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, arrays, cause):
    path = tmp_path / "vectors.npz"
    if arrays:
        path.write_text(arrays) if isinstance(arrays, str) else np.savez(path, **arrays)
    with (
        pytest.raises(ServiceError, match=cause),
        searches_in(tmp_path / "data", search__embeddings=path),
    ):
        pass


def test_vectors_are_kept_follow_a_move_and_never_mix_with_another_models(tmp_path):
    flags = with_vectors(tmp_path, 60)
    with searches_in(tmp_path / "data", **flags) as searches:
        model, before = ranked(searches).model, top(searches, 3)
    (tmp_path / "tiles/sub").rename(tmp_path / "tiles/moved")
    with searches_in(tmp_path / "data") as searches:
        assert (ranked(searches).model, ranked(searches).n_missing) == (model, 0)
        assert top(searches, 3) == [key.replace("sub", "moved") for key in before]
    np.savez(tmp_path / "vectors.npz", ids=["moved/t1.png", "k0.png"], vectors=np.eye(2, 3))
    with searches_in(tmp_path / "data", **flags) as searches:
        assert ranked(searches).n_images == 2
        assert "another model" in ranked(searches).problem


def test_a_station_with_no_file_ranks_as_the_one_that_has_it(tmp_path, cluster):
    flags, url = with_vectors(tmp_path, 100), cluster.new_database()
    with (
        searches_in(tmp_path / "a", url, **flags) as a,
        searches_in(tmp_path / "b", url, **flags | {"search__embeddings": None}) as b,
    ):
        ranked(a)
        assert ranked(b).n_images == 105
        before = top(a, 100)
        mark(b, before[-1], "target")
        assert ranked(a) == ranked(b)
        assert before != top(a, 100) == top(b, 100)
        assert info(a).targets_left_interval == info(b).targets_left_interval


@pytest.fixture
def asked(tmp_path, monkeypatch):
    """The files that have been embedded."""
    (log := tmp_path / "asked.txt").touch()
    monkeypatch.setattr(background_embedding, "WORKER", [sys.executable, "-c", COLOURS, log])
    monkeypatch.setattr(served, "is_installed", lambda: True)
    return lambda: log.read_text().splitlines()


def test_stations_embed_in_the_background_and_no_image_twice(tmp_path, cluster, asked):
    flags = make_folders(tmp_path, 150) | {"search__name": "ships", "search__embed": True}
    flags |= {"search__database": cluster.new_database()}
    with serving(tmp_path / "a", **flags) as a, serving(tmp_path / "b", **flags) as b:
        for api in (a, b):
            wait_for(
                lambda api=api: (
                    (v := settled(api)["vectors"])["n_images"] == 155 and not v["is_embedding"]
                )
            )
    assert len(asked()) == len(set(asked())) == 155
    (tmp_path / "known/k0.png").rename(tmp_path / "tiles/new.png")
    (tmp_path / "tiles/new.png").write_bytes((tmp_path / "tiles/new.png").read_bytes() + b"\0")
    with serving(tmp_path / "a", **flags, search__image_model="another") as api:
        assert "from another model" in wait_for(lambda: api.health()["warnings"].get("vectors"))
        assert "new.png" in [
            image["image_id"] for image in api.json(f"{SEARCH}/ranking", limit=999)["items"]
        ]
    assert len(asked()) == 155


def test_a_worker_that_fails_is_reported_and_the_search_goes_on(tmp_path, asked, monkeypatch):
    monkeypatch.setattr(background_embedding, "WORKER", [sys.executable, "-c", "pass"])
    flags = make_folders(tmp_path, 3) | {"search__name": "ships", "search__embed": True}
    with serving(tmp_path / "data", **flags) as api:
        assert "process ended" in wait_for(lambda: api.health()["warnings"].get("vectors"))
        assert api.label("sub/t0.png", "target").is_success
