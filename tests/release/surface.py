"""Prints the public surface of whichever greenspin is on the path, a fact a line. `surface.txt` is the release's."""

import dataclasses
import inspect
import json
import re
import runpy
import subprocess
import sys
from http.client import HTTPConnection
from unittest import mock

import typer.main

import greenspin
import greenspin.dimod

LIMITS = ("minimum", "maximum", "maxItems", "pattern", "default")


def function(name, called):
    parameters = [each for each in inspect.signature(called).parameters.values() if each.name != "self"]
    needed = [each.name for each in parameters if each.default is each.empty and "VAR" not in each.kind.name]
    yield f"{name}() needs {needed}"
    for place, each in enumerate(parameters):
        kind = each.kind.description + f" {place}" * ("POSITIONAL" in each.kind.name)
        yield f"{name}({each.name}) {kind}" + f" = {each.default!r}" * (each.default is not each.empty)


def python_class(name, kind):
    for base in kind.__mro__[1:-1]:
        yield f"{name} is a {base.__name__}"
    if inspect.isfunction(kind.__init__):
        yield from function(name, kind)
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    yield from (f"{name}.{field} field" for field in fields)
    ours = {member for base in kind.__mro__ if base.__module__.startswith("greenspin") for member in vars(base)}
    for member in sorted(member for member in ours - set(fields) if not member.startswith("_")):
        found = getattr(kind, member)
        yield from function(f"{name}.{member}", found) if callable(found) else [f"{name}.{member} attribute"]


def python():
    for module in (greenspin, greenspin.dimod):
        for name in module.__all__:
            found = getattr(module, name)
            yield from (python_class if inspect.isclass(found) else function)(f"{module.__name__}.{name}", found)


def command(name, found):
    yield f"{name} needs {[each.opts[0] for each in found.params if each.required]}"
    arguments = [each for each in found.params if each.param_type_name == "argument"]
    for each in found.params:
        takes = "switch" if getattr(each, "is_flag", False) else "value"
        takes += " ..." * (each.multiple or each.nargs == -1) + f" = {each.default}" * (each.default is not None)
        for flag in [f"argument {arguments.index(each)}"] if each in arguments else each.opts + each.secondary_opts:
            yield f"{name} {flag} {takes}"
    for word, below in getattr(found, "commands", {}).items():
        yield from command(f"{name} {word}", below)


def command_line():
    with mock.patch.object(typer.Typer, "__call__", autospec=True) as called:
        runpy.run_module("greenspin", run_name="__main__")
    return command("greenspin", typer.main.get_command(called.call_args.args[0]))


def message(name, schema, schemas, sent):
    """Fields go by their path, so the names of the schemas are free to change."""
    if "$ref" in schema:
        schema = schemas[schema["$ref"].rpartition("/")[2]]
    facts = "".join(f" {limit}={json.dumps(schema[limit])}" for limit in LIMITS if limit in schema)
    if "type" in schema:
        yield f"{name} {schema['type']}{facts}"
    yield from (f"{name} may be {value}" for value in schema.get("enum", ()))
    for choice in schema.get("anyOf", ()):
        yield from message(name, choice, schemas, sent)
    if "items" in schema:
        yield from message(f"{name}[]", schema["items"], schemas, sent)
    if sent and "properties" in schema:
        yield f"{name} needs {sorted(schema.get('required', ()))}"
    for field, inner in schema.get("properties", {}).items():
        yield from message(f"{name}.{field}", inner, schemas, sent)


def served(*paths):
    arguments = [sys.executable, "-m", "greenspin", "serve", "--port", "0", "--controller", "greedy"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as service:
        try:
            line = HTTPConnection(re.search(r"http://(\S+)", service.stdout.readline())[1])
            return [line.request("GET", path) or line.getresponse().read().decode() for path in paths]
        finally:
            service.terminate()


def http():
    text, metrics = served("/openapi.json", "/metrics")
    description = json.loads(text)
    schemas = description["components"]["schemas"]
    for path, methods in description["paths"].items():
        for method, route in methods.items():
            name = f"{method.upper()} {path}"
            for each in route.get("parameters", ()):
                yield from message(f"{name} ?{each['name']}", each["schema"], schemas, True)
            for part, body in {"body": route.get("requestBody", {}), **route["responses"]}.items():
                for media, content in body.get("content", {}).items():
                    yield f"{name} {part} as {media}"
                    if media == "application/json":
                        yield from message(f"{name} {part}", content.get("schema", {}), schemas, part == "body")
    yield from (f"GET /metrics {found}" for found in re.findall(r"# TYPE (greenspin_\w+(?<!_created) \w+)", metrics))


if __name__ == "__main__":
    print(*python(), *command_line(), *http(), sep="\n")
