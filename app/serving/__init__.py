"""The running service: its processes, following the journal, rebuilds, metrics and logs."""
