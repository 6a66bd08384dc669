"""Summaries of the sessions that are still open, at this station and at others."""

from collections.abc import Iterable
from typing import NamedTuple

from ...models import Model, Recipe, Summary
from .database import Database
from .fact_table import FactTable
from .facts import Kind, summary_fact, summary_in
from .sessions import Session

_IS_OPEN = f"kind = '{Kind.SUMMARY}' AND json_extract(text, '$.is_open') AND length(data)"


class OpenSummary(NamedTuple):
    session: str
    at: float  # when it was made


class OpenSummaries:
    """Each has the id of the summary that its session will have when closed, which replaces it."""

    def __init__(self, database: Database) -> None:
        self._database, self._facts = database, FactTable(database)

    def of(self, recipe: Recipe) -> tuple[OpenSummary, ...]:
        """Those that a model with these channels and this filter can use."""
        sql = (
            f"SELECT session, at FROM facts WHERE {_IS_OPEN} AND json_extract(text, '$.recipe') = ?"
        )
        return tuple(sorted(OpenSummary(*row) for row in self._database.rows(sql, recipe.digest)))

    def added_to(self, model: Model, chosen: Iterable[OpenSummary] | None = None) -> Model:
        """The model with the chosen ones, or all. A session that it has already counts once."""
        if (population := model.adaptive) is None:
            return model
        wanted = {each.session for each in (self.of(model.recipe) if chosen is None else chosen)}
        wanted -= {summary.session for summary in population.summaries}
        facts = [fact for _, fact in self._facts.where(_IS_OPEN) if fact.session in wanted]
        found = [population.unpack(packed) for packed in map(summary_in, facts) if packed]
        return model.consisting_of([*population.summaries, *found]) if found else model

    def offer(self, session: Session, recipe: Recipe, summary: Summary) -> None:
        who = session.person, session.id, session.opened_at
        self._facts.add([summary_fact(*who, recipe.digest, summary.pack(), is_open=True)])

    def withdraw(self, session: Session) -> None:
        if self._database.rows(f"SELECT 1 FROM facts WHERE {_IS_OPEN} AND session = ?", session.id):
            who = session.person, session.id, session.opened_at
            self._facts.add([summary_fact(*who, "", None, is_open=True)])
