"""Transitive reduction."""
