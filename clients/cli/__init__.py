"""The `nemclear` command.

A command imports what it needs inside its function, so that `--help` loads no gRPC, pandas or solver. The
`*_view` modules hold output code that needs those imports. Typer names each command after its function.
"""
