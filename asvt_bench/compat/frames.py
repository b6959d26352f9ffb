"""`asvt_bench.frames`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from asvt_bench.tables.frames import frame_of, is_frame
from asvt_bench.tables.levels import grades_of
from asvt_bench.tables.naming import Labels, cell_name, label_name
from asvt_bench.tables.roles import typed
from asvt_bench.tables.table import TypedTable

__all__ = ["Frame", "Labels", "cell_name", "grades_of", "is_frame", "label_name"]


class Frame:
    def __init__(self, data: Any) -> None:
        frame = frame_of(data)
        assert frame is not None
        self.table, columns = frame, typed(frame.cells())
        self._typed = TypedTable.grid(columns, columns, frame.labels[0])
        self.numbers = self._typed.matrix
        self.is_numeric = np.array([column.numbers is not None for column in columns])
        self.categories = [column.category for column in columns if column.category]

    @staticmethod
    def accepts(data: Any) -> bool:
        return frame_of(data) is not None

    @classmethod
    def of(cls, data: Any) -> "Frame | None":
        return cls(data) if cls.accepts(data) else None

    def filled(self, estimates: np.ndarray, codes: Mapping[int, np.ndarray]) -> Any:
        return self.table.written(self._typed.fills(estimates, codes))
