"""MapJob on finished maps: relabel, merge, smooth, assess."""
