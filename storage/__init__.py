"""Users' files, the ID table, snapshots and the journal. Internal."""
