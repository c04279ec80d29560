"""Formats that hold a graph rather than a table. Each gives nodes, edges and a direction."""
