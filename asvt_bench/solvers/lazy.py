"""A function that is known by its dotted name, and is imported only when it is needed."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class LazyFunction:
    """Stands in for the function at `dotted_name`, such as "package.module.function"."""

    dotted_name: str

    def load(self) -> Callable[..., Any]:
        """Import the function's module, and return the function."""
        module_name, _, function_name = self.dotted_name.rpartition(".")
        return getattr(import_module(module_name), function_name)

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        return self.load()(*arguments, **keywords)
