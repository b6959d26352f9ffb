"""An error's message is stored with its absolute paths cut down to their last parts."""

import pytest

from asvt_bench.harness.redaction import redact_message


@pytest.mark.parametrize(
    ("text", "stored"),
    [
        ("no file '/home/a/w.npy'", "no file '.../w.npy'"),
        ("no file '/home/a/my code/w.npy'", "no file '.../w.npy'"),
        (r"at C:\Users\a\w.npy, line 3", "at .../w.npy, line 3"),
        ("no file '/Users/a/One - Big Univ/P (2026)/w.npy'", "no file '.../w.npy'"),
        ("cc -L/home/a/lib", "cc -L.../lib"),
        ("file:///srv/w.npy", "file://.../w.npy"),
    ],
)
def test_an_absolute_path_is_shortened(text, stored):
    assert redact_message(text) == stored


@pytest.mark.parametrize("text", ["https://example.org/a/b.mat", "m/d_r is 1/2/3, in data/a/b"])
def test_other_slashes_are_kept(text):
    assert redact_message(text) == text
