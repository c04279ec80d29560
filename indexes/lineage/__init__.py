"""Questions confined to some labels, and the subgraph between nodes."""
