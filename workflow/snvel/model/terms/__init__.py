"""The terms of the calibrated model. Every file here is found by itself."""

import pkgutil
from importlib import import_module

from snvel.model.term import Term


def all_terms() -> list[type[Term]]:
    modules = [import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__)]
    found = [
        value
        for module in modules
        for value in vars(module).values()
        if isinstance(value, type)
        and issubclass(value, Term)
        and value.__module__ == module.__name__
    ]
    return sorted(found, key=lambda term: (term.order, term.__name__))
