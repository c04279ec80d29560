"""Whether one node reaches another within k edges."""
