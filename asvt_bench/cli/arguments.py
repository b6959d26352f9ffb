"""Argument parsing that refuses bad input with one message."""

import argparse
from typing import NoReturn

from asvt_bench.errors import InputError


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")
