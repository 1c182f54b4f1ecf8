"""Guaranteed bounds, for logic that is too big to solve."""
