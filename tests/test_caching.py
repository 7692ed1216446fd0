import ast
import threading
from pathlib import Path

import zipm_sm
from zipm_sm._caching import cached_property


def test_one_instance_does_not_wait_for_another():
    """The first instance can only finish after the second has, so a shared lock would time out."""
    has_begun, may_finish = threading.Event(), threading.Event()

    class Slow:
        def __init__(self, waits):
            self.waits = waits

        @cached_property
        def value(self):
            has_begun.set()
            return may_finish.wait(10) if self.waits else object()

    first, second = Slow(waits=True), Slow(waits=False)
    thread = threading.Thread(target=lambda: first.value)
    thread.start()
    has_begun.wait(10)
    assert second.value is second.value
    may_finish.set()
    thread.join()
    assert first.value is True


def test_no_module_uses_the_standard_librarys():
    for path in Path(zipm_sm.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module == "functools":
                names = [alias.name for alias in node.names]
                assert "cached_property" not in names or path.name == "_caching.py"
