"""The one exception that snvel raises on purpose."""


class InputError(ValueError):
    """A file or a setting that cannot be used. The message gives the place and the remedy."""
