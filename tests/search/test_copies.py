"""Marks and showings survive any mix of outages, kills, copies, restores and deletions.

Three stations and a real server take random steps, and must end as a plain list says.
"""

import random
import shutil
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass

import pytest

from rsvp_triage.service._errors import ConflictError
from rsvp_triage.service._records import Cut, Status
from rsvp_triage.service._search import marking
from rsvp_triage.service._settings import SessionSettings
from rsvp_triage.service._store.facts import Kind
from rsvp_triage.service._store.subjects import people_in
from support.searches import info, items, make_folders, searches_in

IMAGES, PEOPLE = [f"sub/t{n}.png" for n in range(6)], ["analyst-1", "analyst-2", "analyst-3"]


@dataclass
class Accepted:
    id: str
    image_id: str
    label: str
    knew_of: set[str]  # the marks that its station had


class Lab:
    def __init__(self, root, cluster, seed):
        self.root, self.cluster, self.chance = root, cluster, random.Random(seed)
        self.url, self.flags = cluster.new_database(), make_folders(root, len(IMAGES), 0)
        self.stacks, self.stations = {name: ExitStack() for name in "abc"}, {}
        self.marks, self.showings, self.deleted, self.backups = [], [], set(), []
        self.sessions, self.windows = {}, {name: {} for name in "abc"}
        for name in "abc":
            self.start(name)
        self.dumps = [cluster.dump(self.url)]

    def start(self, name):
        opening = searches_in(self.root / name, self.url, **self.flags)
        self.stations[name] = self.stacks[name].enter_context(opening)

    def snapshot(self, name):
        """As the folder would be after kill -9."""
        to = self.root / f"backup-{len(self.backups)}"
        self.backups.append(shutil.copytree(self.root / name, to, ignore=lambda *_: ["lock"]))
        return to

    def start_from(self, name, folder):
        self.stacks[name].close()
        shutil.rmtree(self.root / name)
        shutil.copytree(folder, self.root / name)
        self.start(name)

    def settle(self):
        for name in 3 * "abc":
            self.stations[name].problem = None
            self.stations[name].finish()

    # The steps. None of them talks to the server unless it says so.

    def show(self, name):
        scorer = self.stations[name].station.epoch_scorer
        for image_id in self.chance.choices([*IMAGES, None], k=3):
            scorer.record(Cut(0.0, 0.8, Status.GAP, image_id, None))
            self.showings.append((scorer.active.session.id, image_id))

    def mark(self, name):
        store, image_id = self.stations[name].store, self.chance.choice(IMAGES)
        label = self.chance.choice(["target", "nontarget", "nontarget", "unmarked"])
        knew_of = {fact.id for _, fact in store.facts.of_kind(Kind.MARK)}
        standing = self.standing(image_id, knew_of)
        seen = self.windows[name].get(image_id, "")  # since this window last looked
        place = marking.place_of(store, image_id, "ships", None, None)
        try:
            image = marking.mark(
                store, place, label, self.stations[name].station.subject, None, seen
            )
        except marking.StaleMarkError as error:
            assert {mark.label for mark in standing} - {label}
            image = error.image
        else:
            assert seen in {m.id for m in standing} or {m.label for m in standing} <= {label}
            self.marks.append(Accepted(image.mark_id, image_id, label, knew_of))
        self.windows[name][image_id] = image.mark_id

    def change_analyst(self, name):
        terms = SessionSettings(subject=self.chance.choice(PEOPLE))
        session = self.stations[name].station.open_session(terms)
        self.sessions[session.id] = session.subject

    def delete(self, name):
        person = self.chance.choice(PEOPLE)
        try:
            self.stations[name].people.delete(person)
        except ConflictError:
            return
        self.deleted |= {key for key, who in self.sessions.items() if who == person}

    def exchange(self, name):
        self.stations[name].step()

    def kill(self, name):
        self.start_from(name, self.snapshot(name))

    def back_up(self, name):
        self.snapshot(name)

    def restore_or_copy(self, name):
        """From any station's backup. What only this folder holds is sent first."""
        self.settle()
        self.start_from(name, self.chance.choice(self.backups or [self.snapshot(name)]))

    def dump_server(self, name):
        self.dumps.append(self.cluster.dump(self.url))

    def restore_server(self, name):
        self.cluster.restore(self.url, self.chance.choice(self.dumps))

    def standing(self, image_id, among=None):
        marks = [
            m for m in self.marks if m.image_id == image_id and (among is None or m.id in among)
        ]
        return [mark for mark in marks if not any(mark.id in later.knew_of for later in marks)]


STEPS = {Lab.show: 12, Lab.mark: 16, Lab.exchange: 12, Lab.change_analyst: 4, Lab.delete: 1.5}
STEPS |= {Lab.kill: 1.5, Lab.back_up: 2, Lab.restore_or_copy: 2}
STEPS |= {Lab.dump_server: 1, Lab.restore_server: 1.5}


@pytest.mark.parametrize("seed", range(3))
def test_every_station_ends_with_exactly_what_was_accepted(tmp_path, cluster, seed):
    lab = Lab(tmp_path, cluster, seed)
    with ExitStack() as stack:
        for each in lab.stacks.values():
            stack.push(each)
        for step in lab.chance.choices([*STEPS], [*STEPS.values()], k=150):
            step(lab, lab.chance.choice("abc"))
        lab.settle()
        lab.stations["new"] = stack.enter_context(searches_in(tmp_path / "new", lab.url))
        shown = Counter(image_id for key, image_id in lab.showings if key not in lab.deleted)
        remaining = {who for key, who in lab.sessions.items() if key not in lab.deleted}
        for searches in lab.stations.values():
            images = items(searches)
            for image_id in IMAGES:
                labels, image = (
                    {m.label for m in lab.standing(image_id)},
                    images.pop(image_id, None),
                )
                label = next((each for each in ("target", "nontarget") if each in labels), None)
                expected = shown[image_id], label, {"target", "nontarget"} <= labels
                found = (
                    (image.presentations, image.label, image.disputed)
                    if image
                    else (0, None, False)
                )
                assert found == expected, image_id
            assert [image.presentations for image in images.values()] == [1] * shown[None]
            assert info(searches).n_images == len(IMAGES) + shown[None]
            assert {fact.id for _, fact in searches.store.facts.of_kind(Kind.MARK)} == {
                mark.id for mark in lab.marks
            }
            assert not lab.deleted & {session.id for session in searches.store.sessions.all()}
            assert remaining <= people_in(searches.store)
    on_server = {
        row[0].decode() for row in cluster.execute(lab.url, "SELECT session FROM facts") if row[0]
    }
    assert not lab.deleted & on_server
