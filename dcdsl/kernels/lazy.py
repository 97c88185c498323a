"""`functools.cached_property` without the lock that it has up to Python 3.11.

All instances of a class share that lock, and it costs a small solve a twentieth of its time. Two
threads may now both compute a value, which does no harm where the function is pure.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            return instance.__dict__.setdefault(self.attrname, self.func(instance))
