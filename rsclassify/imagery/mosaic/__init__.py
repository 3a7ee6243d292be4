"""Pieces on any grids, joined into one scene."""
