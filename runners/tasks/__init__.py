"""The questions that a run answers. Each is a module here, and a line in `options.TASKS`."""

import importlib

from ..task import Task


def task_type(name: str) -> type[Task]:
    """Ours is the class `Count` of the module `count`, and so on, and loads only when asked for."""
    if name in Task.named:
        return Task.named[name]
    kind: type[Task] = getattr(importlib.import_module(f".{name}", __name__), name.capitalize())
    return kind
