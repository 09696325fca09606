"""Progress bars and warnings, in terminals and notebooks."""

import sys
import time
import warnings
from pathlib import Path
from types import FrameType, TracebackType
from typing import Any

# Work that ends sooner than this shows no bar.
PATIENCE = 0.5
REDRAW_EVERY = 0.2
BAR = 24


class SwitchlabWarning(UserWarning):
    """A fit is flagged or has failed, or something looks wrong with the data or the folder."""


def warn(message: str) -> None:
    """Warns from the user's own line, however deep in this package the call is."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and (
        Path(frame.f_code.co_filename).parent == Path(__file__).parent
        or frame.f_globals.get("__name__") == "functools"
    ):
        frame = frame.f_back
        level += 1
    warnings.warn(message, SwitchlabWarning, stacklevel=level)


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class Progress:
    """Follows one piece of work. Its warnings are raised at the end, so that none can stop it."""

    def __init__(self, *, is_shown: bool = True) -> None:
        self.is_shown = is_shown
        self.began = time.monotonic()
        self.next_drawing = self.began + PATIENCE
        self.warnings: list[str] = []
        self.display: Any = None
        self.line = ""

    def __enter__(self) -> "Progress":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if self.line:
            self.draw("")
        for message in self.warnings if error is None else ():
            warn(message)

    def __call__(self, done: float, total: int, new_warnings: list[str], notes: list[str]) -> None:
        self.warnings += new_warnings
        if not self.is_shown:
            return
        for note in notes:
            print(note, file=sys.stderr)
        now = time.monotonic()
        if now >= self.next_drawing:
            self.next_drawing = now + REDRAW_EVERY
            share = min(done / max(total, 1), 1.0)
            bar = ("█" * round(BAR * share)).ljust(BAR, "░")
            count = f"{int(done)} of {total} fits" if total > 1 else f"{share:.0%}"
            left = (now - self.began) * (1 - share) / share if 0 < share < 0.999 else None
            self.draw(f"{bar} {count}" + (f", about {left + 0.5:.0f} s left" if left else ""))

    def draw(self, line: str) -> None:
        if in_notebook():
            from IPython.display import display

            shown = {"text/plain": line}
            if self.display is None:
                self.display = display(shown, raw=True, display_id=True)
            else:
                self.display.update(shown, raw=True)
        elif sys.stderr is not None and sys.stderr.isatty():
            sys.stderr.write(f"\r{line.ljust(len(self.line))}\r")
            sys.stderr.flush()
        self.line = line
