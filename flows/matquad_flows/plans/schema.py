"""The keys of a plan file, their types, and which of them go together."""

import math
from itertools import pairwise
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from matquad_pipeline.common.display import format_bytes
from matquad_pipeline.common.errors import InputError, suggest
from matquad_pipeline.core.parts.resolvent import Aim
from matquad_pipeline.decimal_rules.api import check_digits
from matquad_pipeline.files.quantities import check_quantity
from matquad_pipeline.specs.kinds import check_kind
from matquad_pipeline.specs.sizes import Sizes

from .durations import time_limit_seconds
from .jobs import WORKER_BYTES
from .slurm_values import Count, Option, PathText, Walltime, Word, memory_bytes

T = TypeVar("T")
OneOrMore = Annotated[
    list[T], BeforeValidator(lambda value: value if isinstance(value, list) else [value]), Field(min_length=1)
]

# Each key that defines a weight, with the options that it takes. Any weight takes `scale` and the `CHANGES`.
_OPTIONS = {
    "table": ("support", "columns", "layout", "clip", "quantity", "lines", "atol"),
    "function": ("support", "exponents", "vectorized", "log_factor", "rtol"),
    "factor": ("support", "exponents", "vectorized", "log_factor", "rtol"),
    "points": ("columns", "layout", "clip", "lines"),
    "moments": ("chebyshev", "layout", "lines", "atol"),
    "operator": ("block", "reorthogonalise", "lines", "probes", "seed"),
    "distribution": (),
    "family": ("p",),
    "sum": (),
}
CHANGES = ("affine", "restricted", "times", "thermal", "composite")
"""In the order in which they apply."""
_TOP_KEYS = ("library", "lean", "time_limit")
_REQUIRED = {
    "function": ("support", "[0, inf]"),
    "factor": ("support", "[0, inf]"),
    "operator": ("block", '"B.mtx", the B of Bᵀf(A)B'),
}


def _parameter_value(value: object) -> object:
    if not isinstance(value, int | float | str):
        raise InputError(f'A parameter is a number, true, false or a fraction such as "1/2", not {value!r}.')
    return value


def _leaves(value: object) -> list[object]:
    return [leaf for item in value for leaf in _leaves(item)] if isinstance(value, list) else [value]


def _files(value: object) -> object:
    if not all(isinstance(leaf, str) for leaf in _leaves(value)):
        raise InputError('table must be a file such as "bath.csv", or a p×p nested list of files.')
    return value


def _numbers(value: object, info: ValidationInfo) -> object:
    if not isinstance(value, list) or not all(type(leaf) in (int, float) for leaf in _leaves(value)):
        raise InputError(f"{info.field_name} must be a list of numbers without quotes, not {value!r:.60}.")
    return value


def _pair(value: object, info: ValidationInfo) -> object:
    if not (isinstance(value, list) and len(value) == 2 and all(type(item) in (int, float) for item in value)):
        meaning = "[scale, shift]" if info.field_name == "affine" else "[a, b]"
        raise InputError(f"{info.field_name} must be {meaning}, two numbers without quotes, not {value!r:.60}.")
    return value


def _file_or_list(value: object, info: ValidationInfo) -> object:
    if not isinstance(value, str | list) or not all(type(leaf) in (int, float, str) for leaf in _leaves(value)):
        raise InputError(f"{info.field_name} must be a file or a list of numbers, not {value!r:.60}.")
    return value


def _lines(value: object) -> object:
    if not isinstance(value, str):
        raise InputError(f'lines must be a range in quotes, such as "4..6" or "4..", not {value!r:.60}.')
    return value


def _positive(number: float, info: ValidationInfo) -> float:
    if not 0 < number < math.inf:
        raise InputError(f"{info.field_name} must be positive and finite, not {number:g}.")
    return number


class PlanTable(BaseModel):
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


class RulesTable(PlanTable):
    """One `[[rules]]` table, which asks for every combination of its values."""

    weight: OneOrMore[str]
    n: Annotated[Sizes, PlainValidator(lambda value: Sizes.parse("n", value))]
    p: Annotated[Sizes | None, PlainValidator(lambda value: Sizes.parse("p", value))] = None
    kind: OneOrMore[Annotated[str, AfterValidator(check_kind)]] = ["gauss"]
    parameters: dict[str, OneOrMore[Annotated[Any, AfterValidator(_parameter_value)]]] = {}
    at_most: bool = False
    digits: Annotated[int | None, PlainValidator(check_digits)] = None

    @model_validator(mode="after")
    def _check_at_most(self) -> "RulesTable":
        if self.at_most and (others := [kind for kind in self.kind if kind != "gauss"]):
            raise InputError(f"at_most is for Gauss rules only. Give kind = {others[0]!r} a [[rules]] of its own.")
        if self.at_most and self.digits:
            raise InputError("at_most is for float64 rules only. Give digits a [[rules]] of its own.")
        return self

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
        return "Move it above the first [[rules]]." if key in _TOP_KEYS else super()._advice(key)


class CompositeTable(PlanTable):
    """The value of `composite`: edges, or Wilson's ±width·ratio⁻ʲ for j up to `levels`, and 0."""

    edges: Annotated[Any, AfterValidator(_numbers)] = None
    ratio: float = 0.0
    levels: int = 0
    width: float = 1.0
    n: int = 1

    @model_validator(mode="after")
    def _check_edges(self) -> "CompositeTable":
        if (given := self.model_fields_set - {"n"}) == {"edges"}:
            return self
        if given - {"width"} != {"ratio", "levels"}:
            raise InputError("composite needs either edges, or ratio and levels, as in { ratio = 2, levels = 100 }.")
        if not (1 < self.ratio < math.inf and 0 <= self.levels <= 10**5 and 0 < self.width < math.inf):
            raise InputError(
                "composite needs a finite ratio above 1, levels from 0 to 100,000 and a finite positive width, not "
                f"{self.ratio:g}, {self.levels} and {self.width:g}."
            )
        return self

    @property
    def all_edges(self) -> list[float]:
        """The edges, however they were given."""
        if self.edges is not None:
            return list(self.edges)
        return [0.0, *(sign * self.width * self.ratio**-j for j in range(self.levels + 1) for sign in (-1, 1))]


class WeightTable(PlanTable):
    """One `[weights.NAME]` table: a key that defines a weight, and its options."""

    table: Annotated[Any, AfterValidator(_files)] = None
    function: str | None = None
    factor: str | None = None
    points: str | None = None
    moments: Annotated[Any, AfterValidator(_file_or_list)] = None
    operator: Annotated[Any, AfterValidator(_file_or_list)] = None
    distribution: str | None = None
    family: str | None = None
    sum: OneOrMore[str] | None = None

    support: Annotated[Any, AfterValidator(_numbers)] = None
    exponents: Annotated[Any, AfterValidator(_numbers)] = None
    vectorized: bool = False
    log_factor: str | None = None
    rtol: float | None = None
    columns: Any = None
    layout: str | None = None
    clip: float | None = None
    quantity: Annotated[str, AfterValidator(check_quantity)] = "density"
    lines: Annotated[Any, AfterValidator(_lines)] = None
    chebyshev: Annotated[Any, AfterValidator(_numbers)] = None
    block: Annotated[Any, AfterValidator(_file_or_list)] = None
    reorthogonalise: bool = True
    probes: int = 32
    seed: int = 0
    atol: float = 0.0
    poles: Any = None
    matsubara: float | None = None
    p: int | None = None
    scale: Annotated[float, AfterValidator(_positive)] = 1.0

    affine: Annotated[Any, AfterValidator(_pair)] = None
    restricted: Annotated[Any, AfterValidator(_pair)] = None
    times: str | None = None
    thermal: float | None = None
    composite: Annotated[
        CompositeTable | None, BeforeValidator(lambda value: {"edges": value} if isinstance(value, list) else value)
    ] = None

    @model_validator(mode="before")
    @classmethod
    def _check_order_of_changes(cls, table: Any) -> Any:
        written = [key for key in table if key in CHANGES] if isinstance(table, dict) else []
        for first, second in pairwise(written):
            if CHANGES.index(first) > CHANGES.index(second):
                raise InputError(
                    f"{first} stands before {second}, but changes apply in the order {', '.join(CHANGES)}. Write them "
                    f'so, or move {second} to a table of its own, with sum = "the name of this one".'
                )
        return table

    @model_validator(mode="after")
    def _check_combination(self) -> "WeightTable":
        given = self.model_fields_set
        if len(kinds := [key for key in _OPTIONS if key in given]) != 1:
            found = f"has {' and '.join(kinds)}" if kinds else "has none"
            raise InputError(f"A weight needs exactly one of the keys {', '.join(_OPTIONS)}. This one {found}.")
        (kind,) = kinds
        options = [*(("chebyshev", "atol") if isinstance(self.moments, list) else _OPTIONS[kind]), "scale"]
        if stray := sorted(
            given - {kind, *options, *CHANGES, "poles", "matsubara", *(["vectorized"] if self.times else [])}
        ):
            raise InputError(f"{stray[0]} does not go with this {kind} key, whose options are: {', '.join(options)}.")
        if given & {"poles", "matsubara"}:
            Aim.of(self.poles, self.matsubara)
        if given & {"probes", "seed"}:
            if given & {"block", "reorthogonalise"}:
                raise InputError("probes and seed ask for the density of states, which has no block.")
        elif kind in _REQUIRED and _REQUIRED[kind][0] not in given:
            key, example = _REQUIRED[kind]
            raise InputError(f"The key {key!r} is missing. Add one such as {key} = {example}.")
        return self

    @classmethod
    def _advice(cls, key: str) -> str:
        if key in _TOP_KEYS:
            return "Move it to the top of the file."
        if key in RulesTable.model_fields:
            return "Put it under a line [[rules]]."
        return super()._advice({"B": "block", "A": "operator", "spec": "family", "file": "table"}.get(key, key))


class SlurmTable(PlanTable):
    """The `[slurm]` table: what each job asks for, and how many there may be."""

    cores: Count
    memory: str
    max_jobs: Count = 1
    walltime: Walltime = "01:00:00"
    partition: Word | None = None
    account: Word | None = None
    options: list[Option] = []
    setup: list[str] = []
    """Shell lines, which go into the job script as they are."""
    python: PathText | None = None
    interface: Word | None = None
    logs: PathText = "slurm-logs"

    @property
    def memory_for_jobs(self) -> int:
        """What is left of a Slurm job's memory once its workers are loaded."""
        return memory_bytes(self.memory) - self.cores * WORKER_BYTES

    @model_validator(mode="after")
    def _check_memory(self) -> "SlurmTable":
        if self.memory_for_jobs <= 0:
            raise InputError(
                f"memory = {self.memory!r} is for a whole job, whose {self.cores} workers alone take "
                f"{format_bytes(self.cores * WORKER_BYTES)}. Ask for more memory or fewer cores."
            )
        return self

    @classmethod
    def _advice(cls, key: str) -> str:
        if key in _TOP_KEYS:
            return "Move it to the top of the file."
        return super()._advice({"queue": "partition", "time": "walltime", "mem": "memory"}.get(key, key))


class PlanFile(PlanTable):
    """A whole plan."""

    library: str | None = None
    lean: bool = False
    time_limit: Annotated[float | None, PlainValidator(time_limit_seconds)] = None
    weights: dict[str, WeightTable] = {}
    slurm: SlurmTable | None = None
    rules: OneOrMore[RulesTable]

    @classmethod
    def _advice(cls, key: str) -> str:
        return "Put it under a line [[rules]]." if key in RulesTable.model_fields else super()._advice(key)
