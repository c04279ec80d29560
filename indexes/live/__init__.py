"""Exact answers on an indexed graph that has changed since it was indexed."""
