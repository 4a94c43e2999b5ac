"""The keys of a plan file, their types, and what to say when a file gets them wrong."""

import math
import tomllib
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    model_validator,
)

from matquad_pipeline.errors import InputError, suggest
from matquad_pipeline.kinds import check_kind
from matquad_pipeline.text import decode_file

from .sizes import Sizes

MAX_PLAN_BYTES = 2**26

T = TypeVar("T")
OneOrMore = Annotated[
    list[T], BeforeValidator(lambda value: value if isinstance(value, list) else [value]), Field(min_length=1)
]

_TOML_TYPES = {"string_type": "text in quotes", "dict_type": "a table, as in { alpha = [0, 0.5] }"}


def _parameter_value(value: object) -> object:
    if not isinstance(value, int | float | str):
        raise InputError(f'A parameter is a number, true, false or a fraction such as "1/2", not {value!r}.')
    return value


class Table(BaseModel):
    """A TOML table that has no keys but its fields."""

    model_config = ConfigDict(strict=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise InputError(f"Unknown key {key!r}. {cls._advice(key)}")
        return table

    @classmethod
    def _advice(cls, key: str) -> str:
        return suggest(key.lower(), cls.model_fields)


class RulesTable(Table):
    """One `[[rules]]` table, which asks for every combination of its values."""

    weight: OneOrMore[str]
    n: Annotated[Sizes, PlainValidator(lambda value: Sizes.parse("n", value))]
    p: Annotated[Sizes | None, PlainValidator(lambda value: Sizes.parse("p", value))] = None
    kind: OneOrMore[Annotated[str, AfterValidator(check_kind)]] = ["gauss"]
    parameters: dict[str, OneOrMore[Annotated[Any, AfterValidator(_parameter_value)]]] = {}

    @property
    def weight_count(self) -> int:
        """The number of combinations of weight, parameters and p."""
        return len(self.weight) * math.prod(map(len, self.parameters.values())) * (self.p.count if self.p else 1)

    @property
    def job_count(self) -> int:
        """The number of jobs, before repeats are removed."""
        return self.weight_count * len(self.kind) * self.n.count

    @classmethod
    def _advice(cls, key: str) -> str:
        return "Move it above the first [[rules]]." if key == "library" else super()._advice(key)


class PlanFile(Table):
    """A whole plan."""

    library: str | None = None
    rules: OneOrMore[RulesTable]

    @classmethod
    def _advice(cls, key: str) -> str:
        return "Put it under a line [[rules]]." if key in RulesTable.model_fields else super()._advice(key)


def read_plan_file(path: Path) -> PlanFile:
    """The contents of a plan, checked for form but not for meaning."""
    text, guessed = decode_file(path, MAX_PLAN_BYTES)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_syntax_advice(text)}") from None
    if guessed and not repr(content).isascii():
        raise InputError(f"{path} is not in Unicode, so its characters beyond ASCII are ambiguous. Save it as UTF-8.")
    try:
        return PlanFile.model_validate(content)
    except ValidationError as error:
        raise InputError(_explain(path, error)) from None


def place(path: Path, index: int) -> str:
    """How messages name the `[[rules]]` table at `index`."""
    return f"{path}, [[rules]] number {index + 1}"


def _syntax_advice(text: str) -> str:
    settings = "".join(line.partition("#")[0] for line in text.splitlines())
    if any(quote in settings for quote in "“”„‘’"):
        return ' Replace curly quotes with straight ones (").'
    if "\xa0" in settings:
        return " Replace no-break spaces with plain ones."
    if "\\" in settings:
        return " Write paths with forward slashes."
    return ' Text and ranges go in quotes, as in n = "1..64".'


def _explain(path: Path, error: ValidationError) -> str:
    """The first of pydantic's complaints, in the terms of the file."""
    first = error.errors()[0]
    where, location = str(path), first["loc"]
    if len(location) > 1 and location[0] == "rules":
        where, location = place(path, int(location[1])), location[2:]
    key = ".".join(part for part in location if isinstance(part, str))
    match first["type"]:
        case "value_error":
            return f"{where}: {first['ctx']['error']}"
        case "missing" | "too_short" | "model_type" if key in ("rules", ""):
            return f"{where}: A plan needs at least one [[rules]] table, with the keys weight and n."
        case "missing":
            return f"{where}: The key {key!r} is missing."
        case "too_short":
            return f"{where}: {key} is an empty list, so it asks for no rules."
        case kind if kind in _TOML_TYPES:
            return f"{where}: {key} must be {_TOML_TYPES[kind]}, not a value of type {type(first['input']).__name__}."
        case _:
            return f"{where}: {key}: {first['msg']}."
