"""The imputer: fills users' files, frames and arrays."""
