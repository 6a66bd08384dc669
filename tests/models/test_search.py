"""The ranking and the choice of images, on the pure functions. The scores are simulated."""

import numpy as np
import pytest

from rsvp_triage.models import (
    UNMARKED,
    Images,
    Progress,
    Role,
    SessionEstimate,
    Shown,
    arrange,
    count_images,
    first_of,
    rank,
    to_review,
    to_show,
)

D = 2.0


def shown_of(images, scores):
    ones = np.ones(len(images), int)
    return Shown(np.array(images, int), 0 * ones, scores, scores, D * ones, np.nan * ones)


@pytest.mark.parametrize("seed", range(5))
def test_every_image_is_in_one_count_and_what_cannot_be_shown_is_never_offered(seed):
    random, size = np.random.default_rng(seed), 300
    role, has_problem = random.choice(list(Role), size), random.random(size) < 0.2
    images = Images(
        role, has_problem, np.zeros(size, bool), *(random.permutation(size) for _ in range(2))
    )
    marks = random.choice([UNMARKED, UNMARKED, 0, 1], size).astype(np.int8)
    shown = shown_of(random.integers(size, size=size), random.normal(size=size))
    ranking = rank(
        images, shown._replace(label=random.choice([np.nan, 0, 1], size)), SessionEstimate()
    )
    progress = ranking.progress(marks)
    assert sum(count_images(ranking, marks).values()) == size
    assert not np.isin(progress[role == Role.SEARCHED], [Progress.ABSENT, Progress.KNOWN]).any()
    assert (progress[role == Role.REPLACED] == Progress.ABSENT).all()
    for offered in (to_show(ranking, marks, size), to_review(ranking, marks, "sample", size)):
        assert len(offered) == len(set(offered)) > 0
        assert not has_problem[offered].any()
        assert (marks[offered] == UNMARKED).all()


def test_looking_at_the_start_of_an_order_equals_filtering_all_of_it():
    order = np.random.default_rng(0).permutation(30_000)
    for limit in (0, 1, 700, 10**6):
        found = first_of(order, lambda some: some % 7 == 0, limit)
        np.testing.assert_array_equal(found, order[order % 7 == 0][:limit])


def test_a_block_keeps_likely_targets_apart():
    places = arrange(np.arange(100.0), 3, 6, np.random.default_rng(0))
    assert sorted(place for place in places if place is not None) == list(range(100))
    assert np.diff(sorted(places.index(best) for best in range(95, 100))).min() > 5
