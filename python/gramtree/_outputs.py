"""Writing a file as the command does: whole or not at all, and never over an input or more readable than one."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Iterator

from . import _native

# Python leaves these to the system, which ends the process at once and runs no `finally`.
_FATAL_SIGNALS = ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGXCPU", "SIGALRM", "SIGVTALRM", "SIGPROF", "SIGUSR1", "SIGUSR2")


def _die(number: int, frame: object) -> None:
    """Removes the unfinished files, and then lets the signal do what it would have."""
    signal.signal(number, signal.SIG_DFL)
    _native.abandon_outputs(lambda: signal.raise_signal(number))


def _caught_outside_python() -> int:
    """Bit n is set if signal n has a handler. `getsignal` misses those that `faulthandler` or C code has set."""
    with contextlib.suppress(OSError), open("/proc/self/status", "rb") as status:
        for line in status:
            if line.startswith(b"SigCgt:"):
                return int(line.split()[1], 16) << 1
    return 0


@contextlib.contextmanager
def clean_on_signals() -> Iterator[None]:
    """Meanwhile, a signal that ends the process first removes the unfinished files.

    A signal that the program handles or ignores is left to it. Python lets only its main thread do this.
    """
    numbers = []
    if threading.current_thread() is threading.main_thread():
        known = [getattr(signal, name) for name in _FATAL_SIGNALS if hasattr(signal, name)]
        caught = _caught_outside_python()
        numbers = [
            number for number in known if signal.getsignal(number) == signal.SIG_DFL and not caught >> number & 1
        ]
    try:
        for number in numbers:
            signal.signal(number, _die)
        yield
    finally:
        for number in numbers:
            if signal.getsignal(number) is _die:
                signal.signal(number, signal.SIG_DFL)
