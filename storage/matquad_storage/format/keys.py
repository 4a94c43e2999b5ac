"""How a rule is named, to users and in indexes."""

import hashlib
from typing import NamedTuple


class Key(NamedTuple):
    """The name of a stored rule, as `Library.keys` gives it and `Library.get` takes it.

    Attributes
    ----------
    weight : str
        The canonical spec of a family, or the name of a weight.
    kind : str
        Such as "gauss" or "lobatto".
    n : int
        The number of blocks of the recurrence.
    p : int
        The size of the matrices.
    """

    weight: str
    kind: str
    n: int
    p: int


def tag(text: str) -> str:
    """32 hexadecimal digits that stand for any text in a file name."""
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:32]


def weight_label(weight: str, content: str) -> str:
    """One text for a weight with a given content, which is the tag of its fingerprint."""
    return f"{content}:{weight}"


def decimal_content(content: str, kind: str) -> str:
    """What stands for the content in the label of decimal rules, which keeps them from lookups of float64 ones."""
    return f"{content}/{kind}"


def split_label(label: str) -> tuple[str, str]:
    """The weight and the content in a `weight_label`."""
    content, _, weight = label.partition(":")
    return weight, content


def label_id(label: str) -> int:
    """63 bits that stand for a kind or a `weight_label` in an index. Packs hold the full text, and lookups check it."""
    return int(tag(label)[:16], 16) >> 1


# Families have an empty fingerprint.
FAMILY_CONTENT = tag("")
