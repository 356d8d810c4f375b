"""Two runs at a time, one of them in a second process, since most of a run holds Python's lock."""

import gc
import multiprocessing
import pickle
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from itertools import islice
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory

from stream_dera.files.event_log import Entries, Entry
from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.errors import StreamDeraError
from stream_dera.replay.compare import Variant
from stream_dera.replay.table_speeds import TableSpeeds
from stream_dera.replay.variant_run import run_variant
from stream_dera.solver.precompile import compile_kernels
from stream_dera.summary.figures import Run

ENTRIES_IN_A_PICKLE = 1000


class SecondProcess(ExitStack):
    """It ends with the block. Its entries reach it through a temporary file, so it needs no reader of its own."""

    def __init__(self) -> None:
        super().__init__()
        self._spool = Path(self.enter_context(TemporaryDirectory(prefix="stream-dera-")), "entries")
        context = multiprocessing.get_context("spawn")  # this process has threads, which a fork would not survive
        self._pipe, far_end = context.Pipe()
        process = context.Process(target=_work, args=(far_end,), daemon=True)
        process.start()
        far_end.close()
        self.callback(self._pipe.close)
        self.callback(process.join)
        self.callback(process.kill)

    def start(self, entries: Entries, variant: Variant, speeds: TableSpeeds) -> Callable[[], Run]:
        """Returns what waits for the run. Call that before the next is started."""
        with self._spool.open("wb") as file:
            left = iter(entries)
            while chunk := list(islice(left, ENTRIES_IN_A_PICKLE)):
                pickle.dump(chunk, file)
        with suppress(ConnectionError):  # told by `_result`
            self._pipe.send((self._spool, variant, speeds))
        return self._result

    def _result(self) -> Run:
        try:
            result: Run | Exception = self._pipe.recv()
        except (EOFError, ConnectionError):
            raise StreamDeraError("the process of a second run has died; it may have run out of memory") from None
        if isinstance(result, Exception):
            raise result
        return result


def _work(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the first process ends this one
    gc.disable()
    compile_kernels()
    gc.freeze()
    gc.enable()
    with suppress(EOFError, ConnectionError):
        while True:
            spool, variant, speeds = pipe.recv()
            try:
                result: Run | Exception = run_variant(_spooled(spool), variant, speeds)
            except (StreamDeraError, MemoryError) as error:
                result = error
            pipe.send(result)


def _spooled(spool: Path) -> Iterator[Entry | DeadLetter]:
    with spool.open("rb") as file:
        while file.peek(1):
            yield from pickle.load(file)
