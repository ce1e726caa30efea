"""The work behind each subcommand of `snvel`."""
