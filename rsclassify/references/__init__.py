"""Files that say what cover lies where: the examples for naming, the references for assessing."""
