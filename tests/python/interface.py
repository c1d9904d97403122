"""Lists what a program may rely on: names, signatures, flags and the keys of what is saved.

Run with a release installed, this prints the listing that test_release.py holds the package to:

    python tests/python/interface.py > tests/python/data/interface-0.1.json
"""

import argparse
import inspect
import json
import struct
import tempfile
from pathlib import Path

import numpy as np

import koopspec as ks
from koopspec._cli._parser import build_parser

# Special methods that give a class an operator or a protocol.
PROTOCOLS = [
    f"__{name}__"
    for name in (
        *("call", "len", "iter", "getitem", "contains", "bool", "array", "enter", "exit"),
        *("add", "iadd", "radd", "sub", "or", "and", "invert", "neg", "matmul", "rmatmul"),
    )
] + ["_repr_html_"]

# Words on which the converters of flags differ.
FLAG_VALUES = ("3", "0.5", "1/4", "linear", "none")


def parameters(function):
    """Each parameter as "name", "name=default" or "*name", with "/" and "*" as Python has them."""
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    words = []
    for p in bare:
        if p.kind is p.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        words.append(f"{p}/" if p.kind is p.POSITIONAL_ONLY else str(p))
    return words


def instances():
    """An object of each class that sets public attributes as it is made."""
    m = 0.5 ** np.arange(5)
    return [ks.Cesaro(m), ks.Quadrature(m), ks.SzegoQuadrature(m), ks.NotPositiveDefinite("", 3)]


def class_entries(name, cls):
    constructor = parameters(cls)
    if not any(word.startswith("_") for word in constructor):
        yield f"{name}()", constructor
    for base in cls.__mro__[1:-1]:
        if base.__name__ in [*ks.__all__, "QuadratureRule"] or issubclass(base, BaseException):
            yield f"{name} is a {base.__name__}", "base"
    own = [base for base in cls.__mro__ if "koopspec" in base.__module__]
    members = {key for base in own for key in [*vars(base), *inspect.get_annotations(base)]}
    members |= {key for item in instances() if type(item) is cls for key in vars(item)}
    for key in sorted(members):
        member = getattr(cls, key, None)
        if key in PROTOCOLS:
            yield f"{name}.{key}", "protocol"
        elif key.startswith("_"):
            continue
        elif inspect.isfunction(member) or inspect.ismethod(member):
            yield f"{name}.{key}()", parameters(member)
        else:
            yield f"{name}.{key}", "attribute"


def module_entries(module):
    for key in module.__all__:
        name, value = f"{module.__name__}.{key}", getattr(module, key)
        if inspect.ismodule(value):
            yield from module_entries(value)
        elif inspect.isclass(value):
            yield from class_entries(name, value)
        elif callable(value):
            yield f"{name}()", parameters(value)
        else:
            yield name, "attribute"


def converted(action, word):
    try:
        return repr((action.type or str)(word))
    except (ValueError, argparse.ArgumentTypeError):
        return None


def command_entries(parser):
    positional = [a for a in parser._actions if not a.option_strings]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from command_entries(command)
            continue
        for flag in action.option_strings or [f"argument {positional.index(action)}"]:
            name = f"{parser.prog} {flag}"
            yield name, f"{type(action).__name__}, nargs={action.nargs}, default={action.default!r}"
            yield f"{name} is required", action.required
            for word in action.choices or (FLAG_VALUES if action.nargs != 0 else ()):
                if (value := converted(action, word)) is not None:
                    yield f"{name} {word}", value


def key_entries(name, value):
    yield name, "key"
    if isinstance(value, dict):
        for key, item in value.items():
            yield from key_entries(f"{name}.{key}", item)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        yield from key_entries(f"{name}[]", value[0])


def saved_entries():
    """The keys of the JSON result and of a saved spectrum, which has atoms and a peak."""
    stored = ks.Spectrum.load(Path(__file__).parent / "data" / "spectrum-v1.kspec")
    yield from key_entries("JSON", stored.to_dict())
    yield from key_entries("build_info", ks.build_info())
    with tempfile.TemporaryDirectory() as folder:
        stored.save(Path(folder, "saved"))
        data = Path(folder, "saved").read_bytes()
    magic, _, size, _ = struct.unpack_from("<16sIIQ", data)
    header = json.loads(data[32 : 32 + size])
    yield "saved spectrum", magic.decode()
    yield from key_entries("saved spectrum header", header)
    for name, *_ in header["arrays"]:
        yield f"saved spectrum array {name}", "key"
    yield "checkpoint", repr(ks.MomentAccumulator(2).to_bytes()[:8])


def result_entries():
    """The keys of the JSON of the other results."""
    wave = np.cos(0.7 * np.arange(256))[:, None] * [1, 2]
    record = wave + 0.1 * np.sin(np.arange(512.0) ** 2).reshape(256, 2)
    for call in (ks.frequency_map, ks.cross_spectrum, ks.spectral_modes, ks.dmd):
        yield from key_entries(f"JSON of {call.__name__}", call(record).to_dict())


def listing():
    """The interface of the koopspec that is imported."""
    flags = command_entries(build_parser())
    return dict([*module_entries(ks), *flags, *saved_entries(), *result_entries()])


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in listing().items())
    print("{\n" + ",\n".join(lines) + "\n}")
