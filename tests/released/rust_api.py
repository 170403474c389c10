"""Turns rustdoc's JSON into a Rust module that uses every public item, and so compiles only while they all work."""

from collections.abc import Iterator
from typing import Any

Json = dict[str, Any]

HEADER = """\
//! Every public item of this release, with its signature, traits and fields. `record.py` wrote this; never edit it.
#![allow(dead_code, clippy::all)]

use chaosdsl::*;
"""
# Traits that stable Rust cannot name.
UNNAMEABLE = {"Freeze", "UnsafeUnpin", "StructuralPartialEq", "Sealed"}
PRELUDE = set(
    "AsRef Box Clone Copy Default DoubleEndedIterator Eq ExactSizeIterator Fn FromIterator Into IntoIterator Option "
    "Ord PartialEq PartialOrd Send String Sync Unpin Vec".split()
)
# The public name of each foreign item, where rustdoc gives the private place that defines it.
PUBLIC_MODULES = {"alloc": "std", "core": "std", "serde_core": "serde"}


class Listing:
    def __init__(self, crate: Json) -> None:
        self.index: Json = crate["index"]
        self.paths: Json = crate["paths"]
        self.root = self.item(crate["root"])
        self.this = "Self"

    def item(self, number: int) -> Json:
        return dict(self.index[str(number)])

    def path(self, path: Json) -> str:
        parts = self.paths[str(path["id"])]["path"]
        crate, name = PUBLIC_MODULES.get(parts[0], parts[0]), parts[-1]
        if crate == "chaosdsl" or (crate == "std" and name in PRELUDE):
            prefix = ""
        else:
            prefix = f"std::{parts[1]}::" if crate == "std" else f"{crate}::"
        return prefix + name + self.arguments(path["args"])

    def arguments(self, arguments: Json | None) -> str:
        match arguments:
            case {"parenthesized": {"inputs": inputs, "output": output}}:
                return f"({', '.join(map(self.type, inputs))}){self.returns(output)}"
            case {"angle_bracketed": {"args": given, "constraints": constraints}} if given or constraints:
                parts = [part["lifetime"] if "lifetime" in part else self.type(part["type"]) for part in given]
                parts += [f"{part['name']} = {self.type(part['binding']['equality']['type'])}" for part in constraints]
                return f"<{', '.join(parts)}>"
        return ""

    def bounds(self, bounds: list[Json]) -> str:
        return " + ".join(bound.get("outlives") or self.path(bound["trait_bound"]["trait"]) for bound in bounds)

    def returns(self, output: Json | None) -> str:
        return f" -> {self.type(output)}" if output else ""

    def type(self, kind: Json) -> str:
        match kind:
            case {"generic": "Self"}:
                return self.this
            case {"generic": name} | {"primitive": name}:
                return str(name)
            case {"resolved_path": path}:
                return self.path(path)
            case {"borrowed_ref": {"lifetime": lifetime, "is_mutable": is_mutable, "type": inner}}:
                return f"&{lifetime or ''} {'mut ' * is_mutable}{self.type(inner)}"
            case {"slice": inner}:
                return f"[{self.type(inner)}]"
            case {"array": {"type": inner, "len": length}}:
                return f"[{self.type(inner)}; {length}]"
            case {"tuple": parts}:
                return f"({', '.join(map(self.type, parts))})"
            case {"impl_trait": bounds}:
                return f"impl {self.bounds(bounds)}"
            case {"dyn_trait": {"traits": traits}}:
                return "dyn " + " + ".join(self.path(bound["trait"]) for bound in traits)
            case {"qualified_path": {"name": name, "self_type": inner}}:
                return f"{self.type(inner)}::{name}"
        raise ValueError(f"this kind of type is not handled: {kind}")

    def generics(self, generics: Json) -> str:
        parts = []
        for parameter in generics["params"]:
            details = parameter["kind"].get("type", {})
            if not details.get("is_synthetic"):
                bounds = self.bounds(details.get("bounds", []))
                parts.append(parameter["name"] + (f": {bounds}" if bounds else ""))
        return f"<{', '.join(parts)}>" if parts else ""

    def function(self, item: Json, callee: str | None, receiver: str = "self.0") -> str:
        """A function with the item's signature, which passes its arguments to the item unless there is no `callee`."""
        function, declared, passed = item["inner"]["function"], [], []
        for name, kind in function["sig"]["inputs"]:
            borrow = "&mut " if kind.get("borrowed_ref", {}).get("is_mutable") else "&" * ("borrowed_ref" in kind)
            declared.append(f"{borrow}self" if name == "self" else f"{name}: {self.type(kind)}")
            passed.append(borrow + receiver if name == "self" else name)
        body = "unimplemented!()" if callee is None else f"{callee}{item['name']}({', '.join(passed)})"
        signature = (
            f"{self.generics(function['generics'])}({', '.join(declared)}){self.returns(function['sig']['output'])}"
        )
        return f"fn {item['name']}{signature} {{ {body} }}"

    def of_type(self, name: str, details: Json) -> Iterator[str]:
        generics = self.generics(details["generics"])
        self.this = name + generics
        # Traits are checked on one instance of a generic type.
        instance = name + generics.replace("'a", "'static").replace("T", "f64")
        methods, traits = [], []
        for implementation in (self.item(number)["inner"]["impl"] for number in details["impls"]):
            trait = implementation["trait"]
            if trait is None:
                methods += [self.function(self.item(number), f"{name}::") for number in implementation["items"]]
            elif not (implementation["blanket_impl"] or implementation["is_negative"] or trait["path"] in UNNAMEABLE):
                spelled = self.path(trait).replace("(S, T)", "(String, f64)").replace("& ", "&'static ")
                traits.append(spelled.replace("Deserialize<'de>", "de::DeserializeOwned"))
        checks = [f"fn has_traits<T: {' + '.join(traits)}>() {{}}", f"has_traits::<{instance}>();"]
        checks += [f"let _ = {name}::{self.item(number)['name']};" for number in details.get("variants", [])]
        for field in map(self.item, details.get("kind", {}).get("plain", {}).get("fields", [])):
            checks.append(f"let _: &{self.type(field['inner']['struct_field'])} = &self.0.{field['name']};")
        yield f"struct Of{name}{generics}({self.this});"
        yield f"impl{generics} Of{name}{generics} {{ fn shape(&self) {{ {' '.join(checks)} }} {' '.join(methods)} }}"

    def of_trait(self, name: str, details: Json) -> Iterator[str]:
        functions = [item for item in map(self.item, details["items"]) if "function" in item["inner"]]
        self.this = "T"
        calls = " ".join(self.function(item, f"{name}::") for item in functions)
        yield f"struct Of{name}<T>(T); impl<T: {name}> Of{name}<T> {{ {calls} }}"
        if not any(bound["trait_bound"]["trait"]["path"].endswith("Sealed") for bound in details["bounds"]):
            required = [item for item in functions if not item["inner"]["function"]["has_body"]]
            for title, items in [("Least", required), ("Whole", functions)]:
                bodies = " ".join(self.function(item, None) for item in items)
                yield f"struct {title}{name}; #[allow(unused_variables)] impl {name} for {title}{name} {{ {bodies} }}"

    def lines(self) -> Iterator[str]:
        for export in (self.item(number)["inner"]["use"] for number in self.root["inner"]["module"]["items"]):
            item, name = self.item(export["id"]), export["name"]
            match item["inner"]:
                case {"struct": details} | {"enum": details}:
                    yield from self.of_type(name, details)
                case {"trait": details}:
                    yield from self.of_trait(name, details)
                case {"function": _}:
                    yield self.function(item, "chaosdsl::")
                case _:
                    yield f"#[allow(unused_imports)] use chaosdsl::{name};"


def listing(crate: Json) -> str:
    return "\n\n".join([HEADER, *Listing(crate).lines()])
