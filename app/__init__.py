"""The command line, the loader and the HTTP service. Internal: use the `reachd` command."""

__version__ = "0.1.0"
