"""The commands that work on a user's own file: `asvt-bench complete` and `asvt-bench compare`."""
