"""Which bands a run uses, and what the user says of them: the same for files and arrays."""
