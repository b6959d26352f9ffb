"""Cells that are missing for lying beyond a detection limit. docs/models.md has the method."""
