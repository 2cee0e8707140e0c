"""The one thread on which the controller solves."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any


class PlannerThread(ThreadPoolExecutor):
    """An executor that times its work, since the controller reads no clock."""

    def __init__(self) -> None:
        super().__init__(max_workers=1, thread_name_prefix="planner")
        self._last: float | None = None
        self._began: float | None = None

    @property
    def solve_time(self) -> float | None:
        """The seconds that the last solve took, or that the present one has taken if longer."""
        began = self._began
        return self._last if began is None else max(self._last or 0.0, time.monotonic() - began)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Queue a call."""

        def timed() -> Any:
            began = self._began = time.monotonic()
            try:
                return fn(*args, **kwargs)
            finally:
                self._last, self._began = time.monotonic() - began, None

        return super().submit(timed)
