"""Pyomo's names, imported quickly. Every model in the package takes them from here.

Pyomo imports much of SciPy in case a model needs it, and SciPy much of NumPy, which takes longer than a replan. Both
load those parts by themselves on first use, so they are left to them.
"""

import gc
import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

_UNUSED = ("numpy.f2py", "numpy.testing", "scipy.stats", "scipy.integrate", "scipy.spatial")


class _Postponed(ModuleType):
    """Satisfies an import statement. Whoever holds on to it still gets the real module's names."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        self.withdraw()
        return getattr(importlib.import_module(self.__name__), name)

    def stand_in(self) -> None:
        package, _, name = self.__name__.rpartition(".")
        if sys.modules.setdefault(self.__name__, self) is self:
            setattr(importlib.import_module(package), name, self)

    def withdraw(self) -> None:
        package, _, name = self.__name__.rpartition(".")
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
            delattr(sys.modules[package], name)


@contextmanager
def _postponing(names: tuple[str, ...]) -> Iterator[None]:
    modules = [_Postponed(name) for name in names]
    try:
        for module in modules:
            module.stand_in()
        yield
    finally:
        for module in modules:
            module.withdraw()


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """For work that makes many objects and keeps them all, so that the collector would search them in vain."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


with without_garbage_collection():
    with _postponing(_UNUSED):
        importlib.import_module("scipy.sparse")  # with SciPy loaded, Pyomo makes its imports at once, and only once
        importlib.import_module("pyomo.common.dependencies")
    from pyomo.core import (
        Binary,
        Block,
        ConcreteModel,
        Constraint,
        Expression,
        NonNegativeIntegers,
        NonNegativeReals,
        Objective,
        UnitInterval,
        Var,
    )
    from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

__all__ = [
    "Binary",
    "Block",
    "ConcreteModel",
    "Constraint",
    "Expression",
    "LinearStandardFormCompiler",
    "NonNegativeIntegers",
    "NonNegativeReals",
    "Objective",
    "StandardFormFormat",
    "UnitInterval",
    "Var",
    "without_garbage_collection",
]
