"""Write docs/api.md from the signatures and docstrings of what docs/reference.md lists.

python docs/make_api.py
"""

import ast
import dataclasses
import inspect
import re
import textwrap
from functools import cached_property
from pathlib import Path

import dcdsl
import dcdsl.testing
from dcdsl.spec import builders

DOCS = Path(__file__).resolve().parent
OPENING = """# Signatures

Every public name, with its signature and docstring, in the order of the [reference](reference.md).
`python docs/make_api.py` writes this page. `N` is the type of the nodes' labels."""
UNFINISHED = {"charge": builders.Charge, "root": builders.Root, "each": builders.Each}
"""These functions return half a rule, whose methods finish it."""
RECORDS = {"Answer", "ComponentReport", "EdgeReport", "Failure", "NodeReport", "Status", "Step"}
"""All their fields are public."""
WIDTH = 88


def page():
    reference = (DOCS / "reference.md").read_text("utf-8")
    public = {name: getattr(dcdsl, name) for name in dcdsl.__all__}
    public |= {f"testing.{name}": getattr(dcdsl.testing, name) for name in dcdsl.testing.__all__}
    mentioned = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", reference))))
    parts = [OPENING]
    for title, text in re.findall(r"^## (.+)\n((?:(?!## ).*\n)*)", reference, re.M):
        words = re.findall(r"`(\w+)", text)
        names = [key for word in words for key in (word, f"testing.{word}") if key in public]
        entries = [entry(name, public.pop(name), mentioned) for name in dict.fromkeys(names)]
        parts += [f"## {title}", *entries] if entries else []
    assert not public, f"docs/reference.md does not list {sorted(public)}."
    return "\n\n".join(parts) + "\n"


def entry(name, value, mentioned):
    parts = [f"### `{name}`", declaration(name.split(".")[-1], value), markdown(value.__doc__)]
    if name in UNFINISHED:
        for member, function in vars(UNFINISHED[name]).items():
            if not member.startswith("_") and inspect.isfunction(function):
                parts += method(f"{name}(...).{member}", function)
    elif inspect.isclass(value):
        mentioned = mentioned | ({"is_satisfied", "members"} if name == "Halo" else set())
        properties = []
        for member, held in vars(value).items():
            if member in mentioned and isinstance(held, property | cached_property):
                properties += [f"- `{member}`: {one_line(held.__doc__)}"] if held.__doc__ else []
            elif member in mentioned and inspect.isfunction(function := unwrapped(held)):
                parts += method(f"{name}.{member}", function)
        parts[3:3] = ["**Properties**", "\n".join(properties)] if properties else []
    return "\n\n".join(filter(None, parts))


def method(name, function):
    return [
        f"#### `{name}`",
        declaration(name.split(".")[-1], function),
        markdown(function.__doc__),
    ]


def unwrapped(member):
    return getattr(member, "__func__", member)


def declaration(name, value):
    """Give the signature as the source writes it. Users build only a few of the classes."""
    if not inspect.isclass(value):
        return f"```pyi\n{signature(name, inspect.unwrap(value))}\n```"
    if name in ("Problem", "Cover", "Family"):
        fields = [field for field in dataclasses.fields(value) if field.init]
        written = [f"{field.name}: {field.type}{default_of(field)}" for field in fields]
        return f"```pyi\n{wrapped(name, written, '')}\n```"
    if name in RECORDS:
        fields = "".join(f"\n    {field.name}: {field.type}" for field in dataclasses.fields(value))
        return f"```pyi\nclass {name}:{fields}\n```"
    return declaration("__call__", value.__call__) if name == "Oracle" else ""


def default_of(field):
    return "" if field.default is dataclasses.MISSING else f" = {field.default!r}"


def signature(name, function):
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    written = re.sub(r"^(self|cls)(, |$)", "", ast.unparse(definition.args)).replace("=", " = ")
    # Split at the commas that no bracket encloses.
    parameters, depth = [""], 0
    for letter in written:
        depth += (letter in "([") - (letter in ")]")
        if letter == "," and not depth:
            parameters.append("")
        else:
            parameters[-1] += letter
    return wrapped(name, [*map(str.strip, parameters)], f" -> {ast.unparse(definition.returns)}")


def wrapped(name, parameters, result):
    if len(line := f"{name}({', '.join(parameters)}){result}") <= WIDTH:
        return line
    return f"{name}(\n" + "".join(f"    {one},\n" for one in parameters) + f"){result}"


def markdown(docstring):
    """Turn NumPy sections into lists, and examples into code."""
    summary, *rest = re.split(
        r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(docstring or ""), flags=re.M
    )
    parts = [prose(summary)]
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        if title in ("Parameters", "Attributes", "Raises", "Returns", "Yields", "Warns"):
            items = re.findall(r"^(\S.*)\n((?:[ ].*\n)*)", body.strip() + "\n", re.M)
            lines = [f"- `{names}`: {one_line(meaning)}" for names, meaning in items]
            parts += [f"**{title}**", "\n".join(lines)]
        else:
            parts += [prose(body)] if title == "Examples" else [f"**{title}**", prose(body)]
    return "\n\n".join(filter(None, parts))


def prose(text):
    paragraphs = re.split(r"\n\n+", text.strip())
    return "\n\n".join(f"```pycon\n{p}\n```" if p[:3] == ">>>" else escaped(p) for p in paragraphs)


def one_line(text):
    return escaped(" ".join(text.split()))


def escaped(text):
    """Outside code, a star is a product or the O* of a running time."""
    return re.sub(r"`[^`]*`|\*", lambda found: r"\*" if found[0] == "*" else found[0], text)


if __name__ == "__main__":
    (DOCS / "api.md").write_text(page(), "utf-8")
