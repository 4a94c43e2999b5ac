"""All the samples are compiled into one program, which writes out the bytes it holds."""

import re
import shutil
import subprocess

import numpy as np
import pytest

import matquad as mq

from .samples import CASES, arrays_of, node_axis_last, sample

STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
SIZES = ("n", "p", "degree", "k", "D_blocks")
LONGEST_IDENTIFIER = "a" * 48


def compile_in(folder, compiler, *arguments):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    return subprocess.run([compiler, *STRICT, *arguments], cwd=folder, capture_output=True, text=True)


def build_and_run(folder, compiler, *arguments):
    result = compile_in(folder, compiler, *arguments, "-o", "program")
    assert result.returncode == 0, result.stderr[:3000]
    return subprocess.check_output([folder / "program"], cwd=folder)


def export_all(folder, ending, prefix_pattern):
    """Each file's name, the prefix found in it, and its rule."""
    for case, identifier in [*((case, None) for case in CASES), ("wide_complex_bits", LONGEST_IDENTIFIER)]:
        path = folder / f"{identifier or case}{ending}"
        mq.save(sample(case), path, identifier=identifier)
        text = path.read_text(encoding="ascii")
        prefix = re.search(prefix_pattern, text)[1]
        assert identifier in (None, prefix)
        yield path.name, prefix, sample(case)


def constants(rule):
    arrays = {name: array.astype(np.intc) if array.dtype == int else array for name, array in arrays_of(rule).items()}
    return arrays | {"support": np.array(rule.support or [np.nan] * 2), "residual": np.array(rule.residual)}


def sizes_of(rule):
    return np.array([rule.n, rule.p, rule.degree, len(rule.nodes), len(rule.recurrence.D)], np.intc).tobytes()


@pytest.mark.parametrize(("compiler", "standard"), [("gcc", "c99"), ("g++", "c++11"), ("g++", "c++20")])
def test_c(tmp_path, compiler, standard):
    includes, body, expected = ["#include <stdio.h>"], [], b""
    for file, prefix, rule in export_all(tmp_path, ".h", r"#define (\w+)_n "):
        includes += [f'#include "{file}"'] * 2
        values = {name: array.tobytes() for name, array in constants(rule).items() if array.size}
        values |= {"weight": rule.weight.encode() + b"\0", "kind": rule.kind.encode() + b"\0"}
        body += [f"PUT({prefix}_{name});" for name in values]
        body.append(f"{{ int sizes[] = {{{', '.join(f'{prefix}_{name}' for name in SIZES)}}}; PUT(sizes); }}")
        expected += b"".join(values.values()) + sizes_of(rule)
    program = [*includes, "#define PUT(x) fwrite(&x, sizeof x, 1, stdout)", "int main(void) {", *body, "}\n"]
    (tmp_path / "main.c").write_text("\n".join(program))
    assert build_and_run(tmp_path, compiler, f"-std={standard}", "main.c") == expected


def test_two_rules_under_one_identifier_do_not_compile(tmp_path):
    for case in ("radau", "same_name"):
        mq.save(sample(case), tmp_path / f"{case}.h", identifier="mine")
    (tmp_path / "main.c").write_text('#include "radau.h"\n#include "same_name.h"\n')
    assert "redefinition" in compile_in(tmp_path, "gcc", "-c", "main.c").stderr


def test_fortran(tmp_path):
    files, uses, body, expected = [], [], [], b""
    for file, prefix, rule in export_all(tmp_path, ".f90", r"module (\w+)_rule"):
        files.append(file)
        uses.append(f"use {prefix}_rule")
        arrays = {name: node_axis_last(array) for name, array in constants(rule).items()}
        body += [f"write(10) {prefix}_{name}" for name in (*arrays, "weight", "kind", *SIZES)]
        body.append(f"write(10) shape({prefix}_weights)")
        expected += b"".join(array.tobytes(order="F") for array in arrays.values())
        expected += (rule.weight + rule.kind).encode() + sizes_of(rule)
        expected += np.array([rule.p, rule.p, len(rule.nodes)], np.intc).tobytes()
    program = [*uses, "implicit none", "open(10, file='bytes', access='stream')", *body, "end\n"]
    (tmp_path / "main.f90").write_text("\n".join(program))
    build_and_run(tmp_path, "gfortran", "-std=f2008", *files, "main.f90")
    assert (tmp_path / "bytes").read_bytes() == expected


def forms():
    """A rule and a list of rules, in float64 and to more digits."""
    rules = [mq.gauss("legendre", n) for n in (2, 3)]
    precise = [mq.precise("legendre", n, digits=20) for n in (2, 3)]
    return [rules[0], rules, precise[0], precise]


C_HEADERS = ["glob.h", "locale.h", "math.h", "signal.h", "stdarg.h", "stdio.h", "stdlib.h", "time.h", "unistd.h"]


def test_no_identifier_collides_with_the_compiler_s_headers_in_silence(tmp_path):
    """The identifiers to try are the beginnings of all words in those headers that end as a name of ours does."""
    (tmp_path / "std.cpp").write_text("".join(f"#include <{name}>\n" for name in [*C_HEADERS, "bits/stdc++.h"]))
    text = compile_in(tmp_path, "g++", "-std=c++20", "-E", "-dD", "-P", "std.cpp").stdout
    words = set(re.findall(r"\b[A-Za-z]\w*", text))
    named = {mq.InputError: set(), mq.MatquadWarning: set()}
    for form in forms():
        mq.save(form, tmp_path / "rule.h", identifier="ours")
        header = (tmp_path / "rule.h").read_text()
        macros = set(re.findall(r"#define ours(_\w+)", header))
        for ending in set(re.findall(r"\bours(_\w+)", header)):
            for word in (word for word in words if word.endswith(ending)):
                # A constant of ours can share its name with a member, but not with a macro.
                if ending in macros or re.search(rf"#define {word}\b", text):
                    # In tests a warning is raised too.
                    with pytest.raises(tuple(named), match=f"would define {word}, which is a name of <") as caught:
                        mq.save(form, tmp_path / "other.h", identifier=word.removesuffix(ending))
                    named[caught.type].add(word)
    assert {"M_E", "frac_digits"} <= named[mq.InputError]
    assert {"copy_n", "use_count"} <= named[mq.MatquadWarning]


def test_an_identifier_is_refused_only_for_the_file_in_which_it_collides(tmp_path):
    rule, rules, precise, _ = forms()
    for form, identifier in [(rule, "Selected_Real"), (precise, "selected_int"), (rules, "command_argument")]:
        mq.save(form, tmp_path / "rule.h", identifier=identifier)
        with pytest.warns(mq.MatquadWarning, match="a name of Fortran itself"):
            mq.save(form, tmp_path / "rule.f90", identifier=identifier)
    mq.save(rule, tmp_path / "M.f90", identifier="M")
    mq.save(rules, tmp_path / "M.h", identifier="M")
    mq.save(rule, tmp_path / "int.h", identifier="int")
    (tmp_path / "main.c").write_text('#include "M.h"\n#include "int.h"\nint main(void) { return M_count - int_n; }\n')
    build_and_run(tmp_path, "gcc", "-std=gnu99", "main.c")
