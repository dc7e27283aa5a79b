"""A cached property that threads do not have to queue for."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from functools import cached_property as lazy
else:

    class lazy:
        """Python 3.11's `cached_property` holds one lock for all instances while it computes."""

        def __init__(self, compute: Any) -> None:
            self._compute = compute
            self.__doc__ = compute.__doc__

        def __get__(self, owner: Any, kind: Any = None) -> Any:
            if owner is None:
                return self
            value = vars(owner)[self._compute.__name__] = self._compute(owner)
            return value


__all__ = ["lazy"]
