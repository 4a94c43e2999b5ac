"""The prefix of every name in a C header or a Fortran module."""

import hashlib
import re
from collections.abc import Iterable, Sequence

from matquad_pipeline.common.doubt import note
from matquad_pipeline.common.errors import InputError
from matquad_pipeline.core.rule import Rule

from . import fields

# Fortran allows a name 63 characters.
_LONGEST = 63 - len("_multiplicities")

# The names of the standard libraries that end as one of ours does. No keyword ends so. Sizes are macros in C, which
# replace members and the names in a namespace too.
_TAKEN_IN_C = {
    "<math.h>": ["M_E"],
    "<stdarg.h>": ["va_start"],
    "<locale.h>": ["frac_digits", "int_frac_digits"],
    "<glob.h>": ["glob_pattern_p"],
    "<sys/syscall.h>": ["SYS_landlock_add_rule"],
}
_TAKEN_IN_CPP = {
    "<algorithm>": ["copy_n", "fill_n", "for_each_n", "generate_n", "search_n"],
    "<cmath>": ["cyl_bessel_k"],
    "<filesystem>": ["hard_link_count"],
    "<format>": ["format_to_n"],
    "<locale>": ["do_frac_digits"],
    "<memory>": [
        "destroy_n",
        "uninitialized_copy_n",
        "uninitialized_default_construct_n",
        "uninitialized_fill_n",
        "uninitialized_move_n",
        "uninitialized_value_construct_n",
        "use_count",
    ],
    "<regex>": ["mark_count"],
    "<unordered_map>": ["bucket_count", "max_bucket_count"],
}
_TAKEN_IN_FORTRAN = {
    "Fortran itself": [
        "command_argument_count",
        "selected_char_kind",
        "selected_int_kind",
        "selected_logical_kind",
        "selected_real_kind",
    ],
    "iso_fortran_env": ["atomic_int_kind", "atomic_logical_kind"],
    "ieee_arithmetic": ["ieee_selected_real_kind"],
}


def fingerprint(rule: Rule) -> str:
    """Eight hex digits that tell rules apart, even those that share a name and a size."""
    digest = hashlib.sha256(ascii((rule.weight, rule.kind, rule.n, rule.p)).encode())
    for name, array in fields.arrays(rule).items():
        if name != "ranks":  # They follow from D, and the names in users' programs depend on this digest.
            digest.update(array.tobytes())
    return digest.hexdigest()[:8]


def joint_fingerprint(rules: Sequence[Rule]) -> str:
    """The same for a list of rules."""
    return hashlib.sha256("".join(map(fingerprint, rules)).encode()).hexdigest()[:8]


def default_identifier(rule: Rule) -> str:
    """Such as mq_legendre_n8_p1_0a1b2c3d."""
    return f"{stem(rule.weight)}_n{rule.n}_p{rule.p}_{fingerprint(rule)}"


def joint_identifier(rules: Sequence[Rule]) -> str:
    """Such as mq_legendre_0a1b2c3d, or mq_0a1b2c3d for rules of several weights."""
    stems = {stem(rule.weight) for rule in rules}
    return f"{stems.pop() if len(stems) == 1 else 'mq'}_{joint_fingerprint(rules)}"


def stem(weight: str) -> str:
    """Of the weight's name, only ASCII letters and digits get in."""
    words = re.findall(r"[a-z0-9]+", weight.partition("(")[0].lower())
    return f"mq_{'_'.join(words)[:18]}".rstrip("_")


def check_identifier(identifier: str) -> None:
    """Refuse what C, C++ or Fortran would not take as the start of a name."""
    valid = isinstance(identifier, str) and re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", identifier)
    if not valid or len(identifier) > _LONGEST:
        raise InputError(
            f"{identifier!r} cannot begin a name in C and Fortran. Use up to {_LONGEST} ASCII letters and digits, "
            "with a letter first and single underscores between them, as in bath_50."
        )


def check_c_names(prefix: str, endings: Iterable[str]) -> None:
    """Refuse a prefix that makes a standard name of C with one of these endings. One of C++ only draws a warning."""
    names = {f"{prefix}_{ending}" for ending in endings}
    if collision := _collision(prefix, names, _TAKEN_IN_C):
        raise InputError(collision)
    if collision := _collision(prefix, names, _TAKEN_IN_CPP):
        note(collision)


def check_fortran_names(prefix: str, endings: Iterable[str]) -> None:
    """Warn of the same in Fortran, where case makes no difference, and a module may hide a standard name."""
    if collision := _collision(prefix, {f"{prefix}_{ending}".lower() for ending in endings}, _TAKEN_IN_FORTRAN):
        note(collision)


def _collision(prefix: str, names: set[str], taken: dict[str, list[str]]) -> str | None:
    for owner, theirs in taken.items():
        if shared := names.intersection(theirs):
            return (
                f"With the identifier {prefix!r} the file would define {min(shared)}, which is a name of {owner}. "
                f"Choose another, such as my_{prefix}."
            )
    return None
