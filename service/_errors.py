from ..drivers import SourceError
from ..models import ModelError


class ServiceError(Exception):
    """The request cannot be carried out. The message names the cause and the remedy."""


class NotFoundError(ServiceError):
    """No such session, image, person or version."""


class ConflictError(ServiceError):
    """Not possible in the present state."""


class PassingError(ServiceError):
    """The same work may succeed later."""


class StorageError(PassingError):
    """The data folder cannot be read or written."""


class ShortageError(PassingError):
    """The computer lacks the memory, or the open files, to read an image."""


class SearchDatabaseError(ServiceError):
    """The search's database cannot be used just now."""


class RefusedError(SearchDatabaseError):
    """The search's database cannot be used until a setting or the installation is changed."""


class PictureError(NotFoundError):
    """An image's file cannot be shown."""


# drivers/ and models/ stand alone, so each has a root of its own.
USER_ERRORS = (ServiceError, SourceError, ModelError)
