"""The record of a proof, as the lines of a certificate. It waits on disk, so that memory does not grow with it."""

import errno
import tempfile
import weakref
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from graph_eval.proof.kernel.spelling import spell
from graph_eval.proof.network import Network

#: The format allows no more. Beyond it a proof goes on without a record, and its steps need no numbers.
MOST_STEPS = 999_999_999
# A sign, ten digits and a space.
_BYTES_PER_WORD = 12
_BYTES_AT_ONCE = 2**20


class Steps:
    def __init__(self, network: Network) -> None:
        self.count = 0
        self._failure: OSError | None = None
        self._pair_numbers = network.pair_numbers()
        self._file = tempfile.TemporaryFile(prefix="cpmodels-proof-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, log: NDArray[np.int32], count: int) -> None:
        if self.count + count > MOST_STEPS:
            self._failure = OSError(errno.EFBIG, f"the proof has more than {MOST_STEPS:,} steps")
        if self._failure:
            return
        text = np.empty(_BYTES_PER_WORD * len(log), np.uint8)
        try:
            self._file.write(text[: spell(log, self.count, self._pair_numbers, text)].data)
        except OSError as error:
            # A full disk costs the certificate, but not the run.
            self._failure = error
        self.count += count

    def text(self) -> Iterator[bytes]:
        """All lines, in pieces. Nothing can be appended afterwards."""
        if self._failure:
            raise self._failure
        self._file.seek(0)
        yield from iter(partial(self._file.read, _BYTES_AT_ONCE), b"")
