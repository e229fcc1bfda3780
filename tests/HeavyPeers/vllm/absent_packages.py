"""vLLM imports packages for features that the tests never use. Here any name can be imported from them."""

import importlib.abc
import importlib.machinery
import types

ABSENT = {
    "compressed_tensors",
    "cv2",
    "depyf",
    "llguidance",
    "lmformatenforcer",
    "mistral_common",
    "openai_harmony",
    "outlines_core",
    "prometheus_fastapi_instrumentator",
    "python_multipart",
    "xgrammar",
}


class HasAnyMember(type):
    def __getattr__(cls, name):
        # Python and pydantic look for such names to learn what kind of class this is.
        if name.startswith(("_", "model_")):
            raise AttributeError(name)
        return placeholder_class(name)


class Placeholder(metaclass=HasAnyMember):
    """It can be made, derived from, used as a field's type, and have any method called."""

    def __init__(self, *arguments, **options):
        pass

    def __getattr__(self, name):
        return lambda *arguments, **options: self

    @classmethod
    def __get_pydantic_core_schema__(cls, source, handler):
        from pydantic_core import core_schema

        return core_schema.is_instance_schema(cls)


def placeholder_class(name):
    return HasAnyMember(name, (Placeholder,), {})


class PlaceholderModule(types.ModuleType):
    __version__ = "99"

    def __getattr__(self, name):
        if name.startswith("__"):
            raise AttributeError(name)
        return vars(self).setdefault(name, placeholder_class(name))


class AbsentPackages(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name, path, target=None):
        is_absent = name.partition(".")[0] in ABSENT
        return importlib.machinery.ModuleSpec(name, self, is_package=True) if is_absent else None

    def create_module(self, spec):
        return PlaceholderModule(spec.name)

    def exec_module(self, module):
        pass
