"""Failures that users can act on. Each message is one line that names the place and the cause."""


class StreamDeraError(Exception):
    """Base of every error that is shown to the user without a traceback."""


class InputError(StreamDeraError):
    """A file, a setting or a stored state cannot be used."""


class RouterError(StreamDeraError):
    """The road router is down, slow or answers nonsense."""


class EventError(StreamDeraError):
    """One event cannot be used. It becomes a dead letter with this message as its cause, and the run goes on."""


class StateError(InputError):
    """A stored state is damaged, or was written by a newer version. It must not be overwritten."""
