"""Whether one node reaches another."""
