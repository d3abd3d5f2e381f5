"""Arrays that are set aside in a temporary file, once they are too many for memory."""

import tempfile
import threading
import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np

from gisann.errors import InputError

_IN_MEMORY = 32 * 2**20


class Spill:
    def __init__(self) -> None:
        self._file, self._lock = tempfile.SpooledTemporaryFile(_IN_MEMORY), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def put(self, array: np.ndarray) -> "Spilled":
        with self._lock:
            start = self._file.seek(0, 2)
            try:
                self._file.write(np.ascontiguousarray(array).data)
            except OSError as error:
                raise InputError(
                    f"{tempfile.gettempdir()}: the maps cannot be kept there ({error.strerror})."
                    " Ask for fewer, or set TMPDIR to a folder with more room."
                ) from None
        return Spilled(self, start, array.dtype, array.shape)

    def read_into(self, array: np.ndarray, start: int) -> None:
        with self._lock:
            self._file.seek(start)
            self._file.readinto(array.data)


@dataclass(frozen=True, eq=False)
class Spilled:
    """`np.asarray` reads it back, and so does pickling."""

    spill: Spill
    start: int
    dtype: np.dtype
    shape: tuple[int, ...]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        array = np.empty(self.shape, self.dtype)
        self.spill.read_into(array, self.start)
        return array.astype(dtype or self.dtype, copy=False)

    def __reduce__(self) -> Any:
        return np.asarray(self).__reduce__()
