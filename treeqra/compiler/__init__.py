"""Declarations to a checked model, or to all that is wrong with them."""
