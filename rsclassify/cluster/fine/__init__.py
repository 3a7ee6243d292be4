"""Fine clusters: thousands of them, in two levels."""
