"""Every example in a public docstring runs in an empty folder, and prints what it shows."""

import doctest
import inspect
import re

import numpy as np
import pytest

import matquad as mq

pytestmark = pytest.mark.slow

NUMBER = re.compile(r"(-?\d+\.\d*(?:e[-+]\d+)?)")


def public_docstrings():
    yield "matquad", mq.__doc__
    for name in mq.__all__:
        if callable(thing := getattr(mq, name)):
            yield name, thing.__doc__
        if inspect.isclass(thing):
            for member, method in inspect.getmembers(thing, inspect.isroutine):
                if (getattr(method, "__module__", None) or "").startswith("matquad"):
                    yield f"{name}.{member}", method.__doc__


EXAMPLES = {name: text for name, text in public_docstrings() if ">>>" in (text or "")}


class UpToRounding(doctest.OutputChecker):
    """The last digit that NumPy prints, and with it the padding, can depend on the processor."""

    def check_output(self, want, got, optionflags):
        shown, printed = NUMBER.split(want), NUMBER.split(got)
        if [text.split() for text in shown[::2]] != [text.split() for text in printed[::2]]:
            return False
        return np.allclose(np.array(shown[1::2], float), np.array(printed[1::2], float), rtol=0, atol=1.5e-8)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_of_a_docstring(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Only the examples of methods may take the imports for granted.
    namespace = {"mq": mq, "np": np} if "." in name else {}
    session = doctest.DocTestParser().get_doctest(EXAMPLES[name], namespace, name, name, 0)
    assert any(example.want for example in session.examples)
    assert not doctest.DocTestRunner(UpToRounding(), verbose=False).run(session).failed
