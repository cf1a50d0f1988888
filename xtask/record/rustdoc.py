"""Rustdoc's JSON of a crate, and its types as Rust source."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

Json: TypeAlias = dict[str, Any]
PRELUDE = {"Box", "Clone", "Copy", "Default", "Eq", "From", "Option", "PartialEq", "Result", "Send"}
PRELUDE |= {"String", "Sync", "Unpin", "Vec"}


class Unnameable(Exception):
    """A type of ours that has no documented path."""


class Crate:
    def __init__(self, document: Json, public: dict[str, str]) -> None:
        """`public` is shared by all crates. It leads from where an item is defined to its name."""
        self._document = document
        self._public = public
        root = self.item(document["root"])
        self.name: str = root["name"]
        self.exports = list(self._walk(self.name, root))
        """Each public path, with its item unless that is another crate's."""

    def item(self, identifier: int) -> Json:
        item: Json = self._document["index"][str(identifier)]
        return item

    def _definition(self, identifier: int) -> list[str]:
        path: list[str] = self._document["paths"].get(str(identifier), {"path": ["lossvis"]})[
            "path"
        ]
        return path

    def _walk(self, path: str, module: Json) -> Iterator[tuple[str, Json | None]]:
        for entry in map(self.item, module["inner"]["module"]["items"]):
            named = entry["inner"].get("use", entry)
            assert not named.get("is_glob"), path
            name = f"{path}::{named['name']}"
            item = self._document["index"].get(str(named["id"]))
            if item is None or item["crate_id"] != 0:
                yield name, None
            elif "module" in item["inner"]:
                yield from self._walk(name, item)
            else:
                self._public.setdefault("::".join(self._definition(item["id"])), name)
                yield name, item

    def public_path(self, identifier: int) -> str:
        path = self._definition(identifier)
        if path[0].startswith("lossvis"):
            if "::".join(path) not in self._public:
                raise Unnameable("::".join(path))
            return self._public["::".join(path)]
        # Other crates define their items in private modules, and export them near the top.
        if path[0] in ("core", "alloc", "std"):
            if path[-1] in PRELUDE and path[1] not in ("fmt", "io"):
                return path[-1]
            middle = ["sync", "atomic"] if "atomic" in path else path[1:2]
            return "::".join(["std", *middle, path[-1]])
        return f"{path[0]}::{path[-1]}"


class Printer:
    def __init__(self, crate: Crate, self_type: str = "Self") -> None:
        self._crate = crate
        self._self_type = self_type

    def type(self, value: Json) -> str:
        ((kind, inner),) = value.items()
        match kind:
            case "primitive" | "generic":
                return self._self_type if inner == "Self" else str(inner)
            case "resolved_path":
                return self.path(inner)
            case "borrowed_ref":
                marks = f"{inner['lifetime'] or ''} {'mut ' * inner['is_mutable']}".lstrip()
                return f"&{marks}{self.type(inner['type'])}"
            case "tuple":
                return f"({''.join(f'{self.type(each)},' for each in inner)})"
            case "slice":
                return f"[{self.type(inner)}]"
            case "array":
                return f"[{self.type(inner['type'])}; {inner['len']}]"
            case "impl_trait":
                return f"impl {self._bounds(inner)}"
            case "dyn_trait":
                traits = [self.path(each["trait"]) for each in inner["traits"]]
                return f"(dyn {' + '.join(filter(None, [*traits, inner['lifetime']]))})"
        raise NotImplementedError(value)

    def path(self, path: Json, associated: Sequence[str] = ()) -> str:
        name, arguments = self._crate.public_path(path["id"]), path["args"] or {}
        if call := arguments.get("parenthesized"):
            return f"{name}({', '.join(map(self.type, call['inputs']))}){self.result(call)}"
        angled = arguments.get("angle_bracketed", {"args": [], "constraints": []})
        parts = [each.get("lifetime") or self.type(each["type"]) for each in angled["args"]]
        for each in angled["constraints"]:
            parts.append(f"{each['name']} = {self.type(each['binding']['equality']['type'])}")
        parts += associated
        return f"{name}<{', '.join(parts)}>" if parts else name

    def bound(self, bound: Json) -> str:
        if trait := bound.get("trait_bound"):
            mark = "?" if trait["modifier"] == "maybe" else ""
            return mark + self.path(trait["trait"])
        if "use" in bound:
            return f"use<{', '.join(name for each in bound['use'] for name in each.values())}>"
        return str(bound["outlives"])

    def _bounds(self, bounds: list[Json]) -> str:
        return " + ".join(map(self.bound, bounds))

    def result(self, signature: Json) -> str:
        return f" -> {self.type(signature['output'])}" if signature["output"] else ""

    def signature(self, signature: Json, has_receiver: bool = False) -> str:
        parameters = (
            f"{'self' if has_receiver and name == 'self' else f'a{index}'}: {self.type(kind)}"
            for index, (name, kind) in enumerate(signature["inputs"])
        )
        return f"({', '.join(parameters)}){self.result(signature)}"

    def generics(self, lists: list[Json]) -> tuple[str, str]:
        """The parameters of several lists in angle brackets, and their `where` clause."""
        lifetimes, types, predicates = [], [], []
        for each in (each for generics in lists for each in generics["params"]):
            kind = each["kind"].get("type")
            if kind is None:
                lifetimes.append(each["name"])
            elif not kind["is_synthetic"]:
                types.append(f"{each['name']}: {self._bounds(kind['bounds'])}")
        for each in (each for generics in lists for each in generics["where_predicates"]):
            if isinstance(each, str):
                predicates.append(each)
            else:
                bound = each["bound_predicate"]
                predicates.append(f"{self.type(bound['type'])}: {self._bounds(bound['bounds'])}")
        parameters = f"<{', '.join(lifetimes + types)}>" if lifetimes + types else ""
        return parameters, f" where {', '.join(predicates)}" if predicates else ""
