"""Takes the values of environment variables, and absolute paths, out of text that a run stores."""

import os
import re
from collections.abc import Collection

SHORTEST_VALUE = 8  # a shorter value is likely to be in a text by chance
SHORTEST_REFERRED_VALUE = 4  # that is less likely if the config refers to its variable
LONGEST_MESSAGE = 500  # characters of an error message that are stored

_SECRET_NAME = re.compile(r"(?i)token|secret|key|pass|credential|auth")
_SECRET_VALUE = re.compile(r"(?=.*\d)\S{12,}")  # a long word with a digit in it

_WORD = r"""[^\s/\\'"`:,;()\[\]{}<>]+"""
_FOLDER = rf"{_WORD}(?: {_WORD})?"  # with more spaces, it is likelier to be the sentence going on
_QUOTED_PATH = r"""(?<=['"])(?:/|[A-Za-z]:\\)[^'"\n]*[/\\][^'"\n]*(?=['"])"""
# After file://, after a compiler's -I or -L, or where no word, URL or relative path goes before.
_POSIX_START = r"(?:(?<=file://)|(?<=-[IL])|(?<![\w./~}-]))"
_POSIX_PATH = rf"{_POSIX_START}(?:/{_FOLDER})+/{_WORD}"
_WINDOWS_PATH = rf"(?<!\w)[A-Za-z]:(?:\\+{_FOLDER})*\\+{_WORD}"
ABSOLUTE_PATH = re.compile(f"{_QUOTED_PATH}|{_POSIX_PATH}|{_WINDOWS_PATH}")

NamesByValue = dict[str, str]
"""Maps the values of some environment variables to the variables' names."""


def find_referred_values(variables: Collection[str], text: str) -> NamesByValue:
    """Find the values to hide in `text`, of the `variables` that a config refers to.

    A very short value counts only if it is the whole text.
    """
    names = {os.environ[name]: name for name in variables if os.environ.get(name)}
    return {
        value: name
        for value, name in names.items()
        if len(value) >= SHORTEST_REFERRED_VALUE or value == text
    }


def _find_long_values() -> NamesByValue:
    """Find all variables' long values, except for existing paths, which are hidden as paths."""
    return {
        value: name
        for name, value in os.environ.items()
        if len(value) >= SHORTEST_VALUE and not _is_existing_path(value)
    }


def _is_existing_path(value: str) -> bool:
    return os.path.isabs(value) and os.path.exists(value)


def find_secret_values() -> NamesByValue:
    """Find the values that look like secrets, which a shell may have put into a setting."""
    return {
        value: name
        for value, name in _find_long_values().items()
        if _SECRET_NAME.search(name) or _SECRET_VALUE.fullmatch(value)
    }


def hide_values(text: str, names: NamesByValue) -> str:
    """Replace each of the values in `text` with `${oc.env:NAME}`."""
    longest_first = sorted((value for value in names if value in text), key=len, reverse=True)
    if not longest_first:
        return text

    def refer_to_variable(match: re.Match[str]) -> str:
        return "${oc.env:" + names[match.group()] + "}"

    pattern = "|".join(re.escape(value) for value in longest_first)
    return re.sub(pattern, refer_to_variable, text)


def redact(text: str, names: NamesByValue) -> str:
    """Cut each absolute path in `text` down to its last part, and hide the values in `names`."""

    def shorten_path(match: re.Match[str]) -> str:
        path = match.group()
        if any(path in value and value in text for value in names):
            return path  # it is part of a value, such as a URL, which is hidden whole
        return ".../" + re.split(r"[/\\]", path)[-1]

    return hide_values(ABSOLUTE_PATH.sub(shorten_path, text), names)


def redact_message(message: str, variables: Collection[str] = ()) -> str:
    """Redact an error message, and cut it to the length that is stored.

    `variables` are those that the config refers to. A solver may have read any other too, so all
    long values are hidden.
    """
    if not message:
        return message
    names = _find_long_values() | find_referred_values(variables, message)
    return redact(message, names)[:LONGEST_MESSAGE]
