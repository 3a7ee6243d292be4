"""Sorting the inputs of a mosaic or a series into its pieces and dates."""
