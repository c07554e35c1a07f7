"""Wall time spent in each component of a step."""

import contextlib
import time
from collections.abc import Iterator


class Timings(dict[str, float]):
    """Seconds by component. Time in a nested component is not counted again in the one around it."""

    _nested = 0.0

    @contextlib.contextmanager
    def of(self, component: str) -> Iterator[None]:
        outside, self._nested = self._nested, 0.0
        start = time.perf_counter()
        try:
            yield
        finally:
            spent = time.perf_counter() - start
            self[component] = self.get(component, 0.0) + spent - self._nested
            self._nested = outside + spent
