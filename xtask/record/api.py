"""Prints a Rust program that uses every documented item of a release, with its exact types.

Usage: python api.py FOLDER COMMIT > testdata/api-COMMIT.rs

FOLDER has rustdoc's JSON of the release's crates, which leaves out what is `#[doc(hidden)]`.
`cargo xtask released` compiles the program against today's crates.
"""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rustdoc import Crate, Json, Printer, Unnameable

# The compiler's own, which no program can name.
UNSTABLE_TRAITS = {"Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"}
NO_GENERICS: Json = {"params": [], "where_predicates": []}


def check(printer: Printer, generics: list[Json], rest: str, body: str) -> str:
    """A function with no name of its own. `rest` is its parameters and its result."""
    parameters, bounds = printer.generics(generics)
    return f"const _: () = {{ fn f{parameters}{rest}{bounds} {{ {body} }} }};"


def with_lifetime(text: str, lifetime: str) -> str:
    """Spells out the lifetimes that the type in `text` elides."""
    return re.sub(r"&(?!')", f"&{lifetime} ", text).replace("'_", lifetime)


def call(printer: Printer, path: str, function: Json, outer: Json) -> str:
    """Takes the function's parameters, passes them on, and returns its result."""
    signature = function["sig"]
    arguments = ", ".join(f"a{index}" for index in range(len(signature["inputs"])))
    generics = [outer, function["generics"]]
    rest = printer.signature(signature)
    if rest.startswith("(a0: &") and rest[6] != "'" and signature["inputs"][0][0] == "self":
        # A method's result borrows from `self`, which is no longer special here.
        result = printer.result(signature)
        parameters = rest.removesuffix(result).replace("&", "&'s ", 1)
        rest = parameters + with_lifetime(result, "'s")
        generics.append({"params": [{"name": "'s", "kind": {}}], "where_predicates": []})
    return check(printer, generics, rest, f"{path}({arguments})")


def pattern(crate: Crate, printer: Printer, path: str, item: Json) -> tuple[str, str]:
    """A struct's or a variant's pattern, and statements that hold the types of its fields."""
    (inner,) = item["inner"].values()
    kind = inner["kind"]
    (shape,) = [{"fields": []}] if isinstance(kind, str) else kind.values()
    ids = shape if isinstance(shape, list) else shape["fields"]
    is_open = None in ids or "non_exhaustive" in item["attrs"]
    is_open |= isinstance(shape, dict) and shape.get("has_stripped_fields", False)

    names, statements = [], ""
    for field in (crate.item(each) for each in ids if each is not None):
        names.append(f"{field['name']}: x{field['name']}")
        try:
            held = printer.type(field["inner"]["struct_field"])
            # Unlike a plain reference, this allows no coercion.
            statements += f"let _: Option<&{held}> = same(x{field['name']}); "
        except Unnameable:
            pass
    return f"{path} {{ {', '.join(names + ['..'] * is_open)} }}", statements.strip()


def fields(crate: Crate, path: str, item: Json) -> Iterator[str]:
    """A pattern has `..`, and a match has `_`, only where the release may grow."""
    ((kind, inner),) = item["inner"].items()
    printer = Printer(crate)
    if kind == "struct":
        arms = [pattern(crate, printer, path, item)]
    else:
        variants = (crate.item(each) for each in inner["variants"])
        arms = [pattern(crate, printer, f"{path}::{each['name']}", each) for each in variants]
        if inner["has_stripped_variants"] or "non_exhaustive" in item["attrs"]:
            arms.append(("_", ""))
    names = ", ".join(each["name"] for each in inner["generics"]["params"])
    body = " ".join(f"{arm} => {{ {statements} }}" for arm, statements in arms)
    yield check(printer, [inner["generics"]], f"(x: &{path}<{names}>)", f"match x {{ {body} }}")


def traits(crate: Crate, blocks: list[Json]) -> Iterator[str]:
    """What a type implements, `Send` and the like included."""
    bounds: dict[tuple[str, str, str], list[str]] = {}
    for block in blocks:
        name = block["trait"]["path"].split("::")[-1]
        if block["blanket_impl"] or block["is_negative"] or name in UNSTABLE_TRAITS:
            continue
        try:
            owner = Printer(crate).type(block["for"])
            printer = Printer(crate, owner)
            associated = [
                f"{each['name']} = {printer.type(each['inner']['assoc_type']['type'])}"
                for each in map(crate.item, block["items"])
                if "assoc_type" in each["inner"]
            ]
            trait = printer.path(block["trait"], associated)
            bounds.setdefault((owner, *printer.generics([block["generics"]])), []).append(trait)
        except Unnameable as hidden:
            yield f"// An impl of {name} involves {hidden}, which is not documented."

    for (owner, parameters, where), names in bounds.items():
        signature = f"(x: {owner}) -> impl {' + '.join(names)}"
        yield f"const _: () = {{ fn f{parameters}{signature}{where} {{ x }} }};"


def methods(crate: Crate, block: Json) -> Iterator[str]:
    owner = Printer(crate).type(block["for"])
    printer = Printer(crate, owner)
    for item in map(crate.item, block["items"]):
        try:
            yield from uses(crate, printer, f"<{owner}>::{item['name']}", item, block["generics"])
        except Unnameable as hidden:
            yield f"// {owner}::{item['name']} involves {hidden}, which is not documented."


def trait_uses(crate: Crate, path: str, trait: Json) -> Iterator[str]:
    """Calls of its methods, a type with only those that it requires, and one with all."""
    items = [crate.item(each) for each in trait["items"]]
    generic = {"name": "S", "kind": {"type": {"bounds": [], "is_synthetic": False}}}
    bound = {"params": [generic], "where_predicates": [f"S: {path}"]}
    for item in items:
        yield from uses(crate, Printer(crate, "S"), f"<S as {path}>::{item['name']}", item, bound)

    # The others are those of `study`, which only its own types implement.
    if not trait["is_dyn_compatible"]:
        return
    printer = Printer(crate)
    yield check(printer, [], f"(_: &dyn {path})", "")
    for has_provided in (False, True):
        body = ""
        for item in items:
            function = item["inner"]["function"]
            if has_provided or not function["has_body"]:
                parameters, where = printer.generics([function["generics"]])
                signature = printer.signature(function["sig"], has_receiver=True)
                body += f"fn {item['name']}{parameters}{signature}{where} {{ loop {{}} }} "
        yield f"const _: () = {{ #[derive(Debug)] struct S; impl {path} for S {{ {body}}} }};"


def uses(crate: Crate, printer: Printer, path: str, item: Json, outer: Json) -> Iterator[str]:
    ((kind, inner),) = item["inner"].items()
    if kind == "function":
        yield call(printer, path, inner, outer)
        if inner["header"]["is_const"]:
            yield call(printer, path, inner, outer).replace("{ fn f", "{ const fn f", 1)
    elif kind in ("constant", "assoc_const", "static"):
        held = with_lifetime(printer.type(inner["type"]), "'static")
        yield check(printer, [outer], f"() -> {held}", path)
    elif kind == "type_alias":
        yield check(printer, [], f"(x: &{path}) -> &{printer.type(inner['type'])}", "x")
    elif kind == "trait":
        yield from trait_uses(crate, path, inner)
    elif kind in ("struct", "enum"):
        yield from fields(crate, path, item)
        blocks = [crate.item(each)["inner"]["impl"] for each in inner["impls"]]
        yield from traits(crate, [block for block in blocks if block["trait"]])
        for block in blocks:
            yield from () if block["trait"] else methods(crate, block)
    else:
        sys.exit(f"{path} is a {kind}, which this does not know")


def main(folder: Path, commit: str) -> None:
    documents: list[Any] = [json.loads(each.read_text()) for each in folder.glob("lossvis_*.json")]
    public: dict[str, str] = {}
    crates = sorted((Crate(each, public) for each in documents), key=lambda crate: crate.name)

    lines = []
    for crate in crates:
        for path, item in crate.exports:
            lines.append(f"use {path} as _;")
            try:
                lines += uses(crate, Printer(crate), path, item, NO_GENERICS) if item else []
            except Unnameable as hidden:
                lines.append(f"// {path} involves {hidden}, which is not documented.")

    print(f"//! The API of release {commit}, from its documentation. Never change this file.")
    print("#![allow(warnings)]\nfn main() {}\nfn same<T>(_: &T) -> Option<&T> { None }")
    print(*dict.fromkeys(lines), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
