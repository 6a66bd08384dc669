"""Says what each search is called. Its facts stay filed under its first name, which is its key."""

from itertools import count

from .._errors import ConflictError, NotFoundError
from .fact_table import FactTable
from .facts import Kind, new_fact

ID_PREFIX = "id:"  # before a key, which then stands for the search whatever it is called


class Titles:
    def __init__(self, facts: FactTable) -> None:
        self._facts = facts

    def by_key(self) -> dict[str, str]:
        """Give every search's title. If two stations gave the same, the later one has its key."""
        titles = {
            fact.search or "": fact.search or "" for _, fact in self._facts.of_kind(Kind.SEARCH)
        }
        for _, fact in sorted(self._facts.of_kind(Kind.TITLE), key=lambda row: row[1].at):
            if fact.search in titles and fact.body not in titles.values():
                titles[fact.search] = fact.body
        return dict(sorted(titles.items(), key=lambda item: item[1]))

    def of(self, key: str | None) -> str | None:
        return key and self.by_key().get(key, key)

    def find(self, title: str) -> str | None:
        """Give the key of the search with that title or id."""
        titles = self.by_key().items()
        return next((key for key, own in titles if title in (own, ID_PREFIX + key)), None)

    def key_of(self, title: str) -> str:
        if (key := self.find(title)) is None:
            raise NotFoundError(f"there is no search '{title}': see `rsvp-triage searches`")
        return key

    def key_for(self, title: str) -> str:
        """Give the key of that search, or the one that a new search of that title would have."""
        taken = {*self.by_key(), *self.deleted()}
        keys = (f"{title}~{number}" if number > 1 else title for number in count(1))
        return self.find(title) or next(key for key in keys if key not in taken)

    def deleted(self) -> set[str]:
        return {fact.body for _, fact in self._facts.of_kind(Kind.SEARCH_DELETION)}

    def rename(self, key: str, title: str) -> None:
        if self.find(title) not in (None, key):
            raise ConflictError(f"there is already a search '{title}': choose another name")
        self._facts.add([new_fact(Kind.TITLE, title, search=key)])
