"""Work on finished maps: relabel, merge, smooth, sample, change, assess and polygons."""
