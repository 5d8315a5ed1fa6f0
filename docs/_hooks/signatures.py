"""A Griffe extension that shows each signature as a user calls it, and keeps shared attributes together."""

import re

import griffe

RECORD = "centroidal.base.record.Record"
SHARED = re.compile(r"^ {4}\w+(, \w+)+:", re.MULTILINE)


class Signatures(griffe.Extension):
    def on_class(self, *, cls: griffe.Class, **_: object) -> None:
        if cls.docstring:
            cls.docstring.value = SHARED.sub(lambda names: _as_one(names[0], cls), cls.docstring.value)
        # A record takes its fields as keywords, which only pydantic knows.
        if any(base.path == RECORD for base in cls.mro()):
            fields = [
                griffe.Parameter(name, kind=griffe.ParameterKind.keyword_only, default=_default(member.value))
                for name, member in cls.all_members.items()
                if member.is_attribute and member.annotation and "property" not in member.labels
            ]
            own = griffe.Parameter("self", kind=griffe.ParameterKind.positional_or_keyword)
            cls.set_member(
                "__init__", griffe.Function("__init__", parameters=griffe.Parameters(own, *fields))
            )

    def on_function(self, *, func: griffe.Function, **_: object) -> None:
        """`**mistyped` only catches misspelt options."""
        func.parameters = griffe.Parameters(*(each for each in func.parameters if each.name != "mistyped"))


def _as_one(names: str, cls: griffe.Class) -> str:
    """In "cost, violation: …", Griffe would take the second name for a type."""
    first = cls.members.get(names.split(",")[0].strip())
    kind = f" ({first.annotation})" if first and first.annotation else ""
    return names.removesuffix(":").replace(", ", ",\N{NO-BREAK SPACE}") + f"{kind}:"


def _default(value: griffe.Expr | str | None) -> griffe.Expr | str | None:
    """The default within `Field(...)`, if that is what the value is."""
    if not (isinstance(value, griffe.ExprCall) and str(value.function) == "Field"):
        return "(0, 0, 0)" if str(value) == "ZERO" else value
    keywords = {each.name: each.value for each in value.arguments if isinstance(each, griffe.ExprKeyword)}
    return keywords.get("default", "..." if "default_factory" in keywords else None)
