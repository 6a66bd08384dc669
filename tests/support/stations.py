"""A station on a data folder, fed with epochs and without a daemon."""

from contextlib import closing, contextmanager
from functools import cache

from rsvp_triage.models import generic_covariance
from rsvp_triage.service._offline.recordings import cut_recording
from rsvp_triage.service._records import Press
from rsvp_triage.service._scoring.station import Station
from rsvp_triage.service._search.marking import mark
from rsvp_triage.service._search.views import View, locate_shown
from rsvp_triage.service._settings import Settings, load_settings
from rsvp_triage.service._store.store import Store


@contextmanager
def station_in(folder, **flags):
    with closing(Store(folder)) as store:
        station = Station(store, load_settings(**flags))
        station.start()
        yield station


@cache
def items_of(simulation, recipe):
    spatial = generic_covariance(recipe.channels)
    return tuple(cut_recording(simulation.recording(), recipe, spatial, Settings()))


def sit(station, subject, items, **terms):
    """Open a session and show it the items, learning after every hundred."""
    session = station.open_session(
        Settings().session.model_copy(update={"subject": subject} | terms)
    )
    for index, item in enumerate(items):
        if isinstance(item, Press):
            station.epoch_scorer.press(item)
        else:
            station.epoch_scorer.record(item)
        if index % 100 == 20:
            station.learn()
    station.learn()
    return session


def view(station, session=None):
    """Of the current session by default."""
    return View.of_session(station.store, session or station.store.sessions.get("current"))


def ranking(station, session=None, limit=None, **which):
    images = view(station, session)
    return list(images.images(images.top(limit, **which)))


def mark_in(station, session, image_id, is_target, **more):
    place = locate_shown(station.store, image_id, session.id, None)
    return mark(station.store, place, "target" if is_target else "nontarget", **more)


def review_top(station, session, simulation, count, swap=False):
    truth = {simulation.image_id(n): bool(y) for n, y in enumerate(simulation.is_target)}
    session = station.store.sessions.get(session.id)
    station.rescore(session)
    for image in ranking(station, session, count, reviewed=False, known=False):
        mark_in(station, session, image.image_id, truth[image.image_id] ^ swap)
