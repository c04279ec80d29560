"""The `reachd` command: its flags, its commands, and what they print."""
