"""The argument parser of every command, which refuses bad input with one message."""

import argparse
from typing import NoReturn

from asvt_bench.errors import InputError


class Parser(argparse.ArgumentParser):
    """An argument parser that raises InputError, where argparse would print its usage and exit."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")
