"""One analyst's station: which session is open, on which model, and what closing it leaves."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Set
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...drivers import Header
from ...models import Model, Packed, load_model
from .._errors import ConflictError, NotFoundError, StorageError
from .._settings import SessionSettings, Settings
from .._store.facts import digest_of
from .._store.retention import delete_some_epochs, expire_sessions
from .._store.sessions import Session
from .._store.store import Store
from .._store.subjects import delete_sessions
from .._store.versions import fingerprint
from .choosing import line_for, needs_samples
from .committing import commit_session
from .epoch_scorer import EpochScorer, OpenSession
from .late_marks import LateMarks
from .online_population import OnlinePopulation
from .rescorer import Rescorer
from .resuming import may_resume, note_launch
from .session_trainer import SessionTrainer

log = logging.getLogger(__name__)


class Station:
    """Opens and closes sessions, and chooses their model. Any thread may call any method."""

    def __init__(self, store: Store, settings: Settings, label_delay_s: float = 0.0) -> None:
        self.store = store
        self._settings = settings
        self._label_delay_s = label_delay_s
        self.search = (title := settings.search.name) and store.titles.key_for(title)
        self._managing = threading.RLock()  # one change of session or version at a time
        self._terms = settings.session  # of the next session that opens by itself
        self.epoch_scorer = EpochScorer(store, self._open_next)
        self._next: OpenSession | None = None  # ready for an image that finds no session open
        self.population = OnlinePopulation(store, self.epoch_scorer, self._managing)
        self._late_marks = LateMarks(store)
        self._last_closed: Rescorer | None = None  # it is the likeliest to be reviewed next
        self._learned: tuple[int, ...] | None = None  # the news that `learn` has taken in
        self._ranked: tuple[int, ...] | None = None  # and `rank`

    @property
    def trainer(self) -> SessionTrainer | None:
        active = self.epoch_scorer.active
        return active.trainer if active else None

    @property
    def subject(self) -> str | None:
        """The person last named, whose EEG is being scored or will be."""
        active = self.epoch_scorer.active
        return active.session.subject if active else self._terms.subject

    def start(self) -> None:
        """Resume the session that was cut short, if it is still the right one; else open one."""
        terms, resumed = self._settings.session, self.prepare(resumes=True)
        note_launch(self.store, terms)
        if resumed is None:
            self.open_session(terms)
        else:
            log.info("resuming session %s", resumed.id, extra={"session_id": resumed.id})
            kept = {"subject": resumed.subject, "adapt": resumed.adapt}
            self._terms = self._terms.model_copy(update=kept | {"target_rate": resumed.given_rate})
            self._activate(OpenSession(resumed, self.store.results.n_scored(resumed)))
            self._rebase(resumed.version)

    def prepare(self, *, resumes: bool) -> Session | None:
        """Take up the given model, and close what was left open, but for a session to resume."""
        store, path, resumed = self.store, self._settings.model, None
        model, origin = (load_model(path), fingerprint(path)) if path else (None, None)
        for session in store.sessions.unfinished():
            if (
                resumes
                and session.search == self.search
                and may_resume(store, session, self._settings, origin)
            ):
                resumed = session
            else:
                self._settle(self._mark_closed(session))
        current = store.versions.current()
        is_other = current is None or current.source != origin
        if model and origin and path and is_other and not store.versions.resume(origin):
            store.versions.begin(model, origin, f"from {Path(path).name}")
        return resumed

    def needs_samples(self, header: Header) -> bool:
        """Whether `model_for` must have an excerpt of them, to tell EEG from the rest."""
        return needs_samples(header, self._settings, self.store.versions)

    def model_for(self, header: Header) -> Model:
        """The model for a stream's channels, which becomes the current one."""
        versions = self.store.versions
        with self._managing:
            line, current = line_for(header, self._settings, versions), versions.current()
            if current is None or current.origin != line.origin:
                if self.epoch_scorer.active and self.epoch_scorer.active.n_scored:
                    self.close_session(self.epoch_scorer.active.session.id)
                if not versions.resume(line.origin):
                    versions.begin(line.begin(), line.origin, line.note)
                self._rebase()
            return versions.load(versions.latest(line.origin) or 0)

    def learn(self, now_s: float = math.inf) -> None:
        """Bring the open session's model up to date."""
        if (active := self.epoch_scorer.active) and (trainer := active.trainer):
            news = self._news_of(trainer)
            trainer.catch_up(now_s)
            self._learned = news

    def rank(self) -> None:
        """Take a step towards current scores for the open session's earlier showings."""
        learned, has_more = self._learned, False
        if (active := self.epoch_scorer.active) and active.rescorer:
            with suppress(NotFoundError):  # it has just been deleted
                has_more = active.rescorer.step()
        self._ranked = None if has_more else learned

    def is_ranked(self) -> bool:
        """Tell whether the open session's scores rest on all that has been learned."""
        return self._ranked == self._learned

    def is_settled(self) -> bool:
        """Tell whether they rest on every result and mark so far."""
        active = self.epoch_scorer.active
        if not (active and active.n_scored and (trainer := active.trainer)):
            return True
        return self._ranked == self._news_of(trainer)

    def _news_of(self, trainer: SessionTrainer) -> tuple[int, ...]:
        return (
            id(trainer),
            self.epoch_scorer.last_seq,
            self.store.labels.last_change(trainer.session),
        )

    def learn_late_marks(self) -> None:
        """Go back to a closed session that has been marked since, or was never settled."""
        with suppress(NotFoundError):
            left = (each for each in self.store.sessions.unfinished() if each.closed_at)
            if not (session := self._late_marks.due() or next(left, None)):
                return
            with self._managing:
                if self.store.sessions.by_key(session.key).outcome != session.outcome:
                    return  # it was being closed just then
                rescorer = self._rescorer_for(session) if session.version else None
            if rescorer:  # the long parts, for which nothing else need wait
                rescorer.trainer.catch_up()
                rescorer.finish()
            self._settle(session)

    def delete_old_epochs(self) -> bool:
        """Take a step towards keeping only `keep_epochs_days` of them. True if more may wait."""
        if days := self._settings.keep_epochs_days:
            with self._managing:
                expire_sessions(self.store, time.time() - days * 86_400)
        return delete_some_epochs(self.store)

    def rescore(self, session: Session) -> tuple[int, str]:
        """Rank a session again at once: how many results that took, and by which model."""
        if session.version is None:
            raise ConflictError(f"session {session.id} has no model: it has seen no EEG")
        with self._managing:
            if not (session := self.store.sessions.get(session.id)).has_epochs:
                raise ConflictError(
                    f"session {session.id} is older than keep_epochs_days, so its scores are final"
                )
            rescorer = self._rescorer_for(session)
            rescorer.trainer.catch_up()
            return rescorer.finish(afresh=True), rescorer.trainer.current.version

    def open_session(
        self,
        terms: SessionSettings,
        now_s: float = math.inf,
        on_change: Callable[[], None] = lambda: None,
    ) -> Session:
        """Close the open session, if any, and open the next with no image lost between them."""
        with self._managing:
            draft = self._draft(terms)
            with self.epoch_scorer.lock:
                closed, self._terms = self._leave(), terms
                active = self._open(draft)
                on_change()
            log.info(
                "opened session %s", active.session.id, extra={"session_id": active.session.id}
            )
            if closed:
                with suppress(StorageError):  # the new one is open, and `learn_late_marks` mends it
                    self._settle(closed, now_s)
            return self.store.sessions.by_key(active.session.key)

    def change_search(self, name: str | None, on_change: Callable[[], None]) -> None:
        """Go on in another search, with a new session on the same terms."""
        with self._managing:
            before, self.search = self.search, name
            try:
                self.open_session(self._terms, on_change=on_change)
            except BaseException:
                if not ((active := self.epoch_scorer.active) and active.session.search == name):
                    self.search = before
                raise

    def close_session(self, session_id: str, *, keeps_subject: bool = True) -> Session:
        """Close a session, if it is open. The next image opens a new one on the same terms."""
        with self._managing:
            session, active = self.store.sessions.get(session_id), self.epoch_scorer.active
            if active and active.session.key == session.key:
                terms = self._terms.model_copy(update={} if keeps_subject else {"subject": None})
                draft = self._draft(terms)
                with self.epoch_scorer.lock:
                    session = self._leave() or session
                    self._terms, self._next = terms, draft
            if session.closed_at and not session.outcome:  # also one that a full disk left so
                self._settle(session)
            return self.store.sessions.by_key(session.key)

    def roll_back(self, version: int) -> None:
        with self._managing:
            self.store.versions.roll_back(version)
            self._rebase()

    def adopt(self, origin: str, sessions: Iterable[tuple[str, str, Packed | None]]) -> bool:
        """Add other stations' sessions to that line, or give False if it is no longer current."""
        versions = self.store.versions
        with self._managing:
            before = current = versions.current()
            for person, session, packed in sessions:
                if current is None or current.origin != origin:
                    return False
                if not versions.holds(session, packed):
                    versions.add(current, person, session, packed)
                    current = versions.current()
            if current != before and (active := self.epoch_scorer.active) and not active.n_scored:
                self._rebase()
            return True

    def check_absent(self, subject: str) -> None:
        if self._has_open_session(subject):
            raise ConflictError(f"'{subject}' has the open session: close it first")

    def erase(self, sessions: Set[str], people: Mapping[str, float], spared: Set[str]) -> None:
        """Take sessions out of the population and the store, and people out of older models.

        `people` gives the time of each deletion, by the digest of the name. Of theirs, only the
        `spared` sessions stay. If the open session goes, an unnamed one follows it.
        """

        def is_deleted(person: str, session: str) -> bool:
            return session in sessions or bool(
                people.get(digest_of(person)) and session not in spared
            )

        with self._managing:
            scorer, unnamed = self.epoch_scorer, self._terms.model_copy(update={"subject": None})
            draft = self._draft(unnamed)
            with scorer.lock:  # or an image could open the person's next session meanwhile
                if (latest := scorer.latest) and latest.id in sessions:
                    if scorer.active or people.get(digest_of(latest.person)):
                        self._terms, self._next, scorer.latest = unnamed, draft, None
                    if self._leave():
                        self._open(draft)
            self._last_closed = None
            self.store.versions.forget(is_deleted)
            self._rebase()
            delete_sessions(self.store, sessions, people)

    def _has_open_session(self, subject: str) -> bool:
        return bool((active := self.epoch_scorer.active) and active.session.person == subject)

    def _draft(self, terms: SessionSettings) -> OpenSession:
        """Do all the work of opening a session that scoring would otherwise have to wait for."""
        given = terms.subject, terms.adapt, terms.target_rate, self.search
        session = self.store.sessions.draft(*given)
        if (current := self.store.versions.current()) is None:
            return OpenSession(session, 0)
        rescorer = self._new_rescorer(replace(session, version=current.id), terms)
        rate = rescorer.trainer.current.snapshot.calibration.target_rate
        return OpenSession(replace(session, version=current.id, target_rate=rate), 0, rescorer)

    def _open(self, draft: OpenSession) -> OpenSession:
        draft.session = session = self.store.sessions.open(
            draft.session, self.epoch_scorer.last_seq + 1
        )
        if draft.trainer:
            draft.trainer.session = session
        self._activate(draft)
        self._next = None
        return draft

    def _open_next(self) -> OpenSession:
        if (draft := self._next) is None:
            return self._open(self._draft(self._terms))
        opened_at = max(draft.session.opened_at, time.time())
        draft.session = replace(draft.session, opened_at=opened_at)
        return self._open(draft)

    def _activate(self, active: OpenSession) -> None:
        self.epoch_scorer.latest, self.epoch_scorer.active = active.session, active

    def _rebase(self, version: int | None = None) -> None:
        """Put the open session on a version, the current one by default, and relearn it there."""
        if self.epoch_scorer.active is None:
            self._next = self._draft(self._terms)
        active, current = self.epoch_scorer.active, self.store.versions.current()
        if active is None or current is None:
            return
        rescorer = self._new_rescorer(replace(active.session, version=version or current.id))
        trainer = rescorer.trainer
        trainer.catch_up()
        rate = trainer.current.snapshot.calibration.target_rate
        columns = {"version": trainer.session.version, "target_rate": rate}
        active.session = self.store.sessions.update(trainer.session, **columns)
        active.rescorer = rescorer

    def _new_rescorer(self, session: Session, terms: SessionSettings | None = None) -> Rescorer:
        return Rescorer(
            self.store,
            SessionTrainer(self.store, session, terms or self._terms, self._label_delay_s),
        )

    def _rescorer_for(self, session: Session) -> Rescorer:
        for rescorer in (
            self.epoch_scorer.active and self.epoch_scorer.active.rescorer,
            self._last_closed,
        ):
            if rescorer and rescorer.trainer.session.key == session.key:
                return rescorer
        self._last_closed = self._new_rescorer(session)
        return self._last_closed

    def _leave(self) -> Session | None:
        active = self.epoch_scorer.active
        if active is None:
            return None
        session = self._mark_closed(active.session)
        self.epoch_scorer.active, self._last_closed = None, active.rescorer
        if active.trainer:
            active.trainer.session = session  # or it would go on to read the next session's epochs
        return session

    def _mark_closed(self, session: Session) -> Session:
        if session.closed_at is not None:
            return session
        return self.store.sessions.close(session, self.epoch_scorer.last_seq)

    def _settle(self, session: Session, now_s: float = math.inf) -> None:
        """Commit a closed session, and restart the open one from that unless it is under way."""
        store = self.store
        with self._managing:
            session = store.sessions.by_key(session.key)
            has_added = commit_session(store, session, lambda: self._rescorer_for(session), now_s)
        if has_added and (current := store.versions.current()):
            store.versions.load(current.id)  # slow, so late marks do it without the lock
        with self._managing:
            active = self.epoch_scorer.active
            if has_added and not (active and session.outcome and active.n_scored):
                self._rebase()
        outcome = store.sessions.by_key(session.key).outcome
        verb = "learned from later marks in" if session.outcome else "closed"
        log.info("%s session %s, %s", verb, session.id, outcome, extra={"session_id": session.id})
