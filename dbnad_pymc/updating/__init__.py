"""Bringing a fit up to date with new days."""

from dbnad_pymc.updating.update import update

__all__ = ["update"]
