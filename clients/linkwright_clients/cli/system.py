"""The commands that run and look after the services."""

from typer import Context

from linkwright_clients.cli.app import app, guarded

# The services' own table of settings reads the flags of these commands, and writes their help.
_with_settings = app.command(
    add_help_option=False,
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
)


@_with_settings
@guarded
def up(context: Context) -> None:
    """Start Redis, Ray and every service, until Ctrl-C."""
    from linkwright_clients.commands.up import up

    up(context.args)
