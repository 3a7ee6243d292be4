"""A map against reference data: accuracy and areas."""
