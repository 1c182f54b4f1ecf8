"""Exact probabilities from binary decision diagrams."""
