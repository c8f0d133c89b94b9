"""Group commit: requests that arrive while a slow call runs share the next call."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Bounds how long one worker holds the file's lock, and the size of its SQL statements.
_LARGEST_BATCH = 400


class Batcher(Generic[Item, Outcome]):
    """Runs `process` on a thread, one batch at a time. A lone item waits for no other."""

    def __init__(self, process: Callable[[list[Item]], Sequence[Outcome]]) -> None:
        self._process = process
        # By loop, since a future belongs to one and a test client may start several.
        self._queues: dict[object, list[tuple[Item, asyncio.Future[Outcome]]]] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    def submit(self, item: Item) -> asyncio.Future[Outcome]:
        """The item's outcome, from a call of `process` that starts after this one."""
        loop = asyncio.get_running_loop()
        if loop not in self._queues:
            self._queues[loop] = []
            task = loop.create_task(self._drain(loop))
            self._tasks.add(task)  # The loop itself keeps only a weak reference.
            task.add_done_callback(self._tasks.discard)
        future = loop.create_future()
        self._queues[loop].append((item, future))
        return future

    async def _drain(self, loop: asyncio.AbstractEventLoop) -> None:
        queue = self._queues[loop]
        try:
            while batch := queue[:_LARGEST_BATCH]:
                del queue[:_LARGEST_BATCH]
                try:
                    items = [item for item, _ in batch]
                    outcomes = await loop.run_in_executor(None, self._process, items)
                except Exception as error:
                    for _, future in batch:
                        if not future.cancelled():
                            future.set_exception(error)
                else:
                    for (_, future), outcome in zip(batch, outcomes, strict=True):
                        if not future.cancelled():
                            future.set_result(outcome)
        finally:
            del self._queues[loop]
