"""Naming a map of clusters from examples, and finding places to ask about. No imagery is read."""
