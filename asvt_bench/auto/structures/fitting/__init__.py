"""The search for a matrix of a declared structure, in that structure's own parameters."""
