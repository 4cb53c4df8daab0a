"""List everything that countlib offers, one line each.

To pin an addition: python tests/interface/surface.py > tests/interface/public.txt
"""

import ast
import dataclasses
import importlib
import inspect
import textwrap
from types import ModuleType

import countlib

#: Users build these. Every other class is only ever returned, so its constructor is private.
BUILT = {"LatentPoisson", "GLARMA", "EDARMA", "ELGLM", "BlockEL"}
BUILT |= {"Process", "EmpiricalLikelihood", "Page"}


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def attributes(cls):
    """The names that a class's methods assign to on self, and a dataclass's fields."""
    if dataclasses.is_dataclass(cls):
        yield from (field.name for field in dataclasses.fields(cls))
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(cls)))):
        stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if stored and getattr(node.value, "id", "") == "self":
            yield node.attr


def class_lines(path, cls):
    if issubclass(cls, BaseException):
        yield f"{path} < {cls.__base__.__name__}"
        return
    yield path + (signature(cls) if cls.__name__ in BUILT else "")
    ours = [base for base in cls.__mro__ if base.__module__.startswith("countlib")]
    for name in sorted({name for base in ours for name in (*vars(base), *attributes(base))}):
        member = getattr(cls, name, None)
        if not name.startswith("_"):
            called = inspect.isfunction(member) or inspect.ismethod(member)
            yield f"{path}.{name}{signature(member) if called else ''}"


def offered():
    """Yield each public name, as users spell it, with its object."""
    packages = [importlib.import_module("countlib.replication")]
    for name in sorted(countlib.__all__):
        thing = getattr(countlib, name)
        if isinstance(thing, ModuleType):
            packages.append(thing)
        else:
            yield f"countlib.{name}", thing
    for package in sorted(packages, key=lambda package: package.__name__):
        for name in sorted(package.__all__):
            yield f"{package.__name__}.{name}", getattr(package, name)


def lines():
    first_name = {}
    for path, thing in offered():
        if first_name.setdefault(id(thing), path) != path:
            yield f"{path} = {first_name[id(thing)]}"
        elif inspect.isclass(thing):
            yield from class_lines(path, thing)
        else:
            yield path + (signature(thing) if callable(thing) else "")


if __name__ == "__main__":
    print(*lines(), sep="\n")
