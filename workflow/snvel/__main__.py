"""``python -m snvel`` is the ``snvel`` command."""

from snvel.cli import app

app(prog_name="snvel")
