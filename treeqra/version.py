"""The version, which the package and its parts both need."""

__version__ = "0.1.0"
