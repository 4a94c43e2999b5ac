"""A weight that is given to a lookup: whether the stored rules are its own, and its rule if they are not."""

from matquad_pipeline.common.comparison import may_be_rule_of
from matquad_pipeline.common.doubt import note
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.core.weight import Weight
from matquad_pipeline.precise_rule import PreciseRule
from matquad_pipeline.specs.parsing import is_family

from ..format.keys import tag
from .lookup import Selection


def computed_rule(weight: str | Weight, n: int, selection: Selection) -> Rule | PreciseRule:
    """The rule that `selection` lacks."""
    from matquad_pipeline.api import gauss
    from matquad_pipeline.decimal_rules.api import precise

    if selection.digits:
        return precise(weight, n, selection.p, selection.digits, selection.kind)
    return gauss(weight, n, selection.p, selection.kind)


def is_other_weight(weight: str | Weight, selection: Selection, rule: Rule | PreciseRule | None) -> bool:
    """Whether the stored content is another than that of the object at hand."""
    if not isinstance(weight, Weight):
        return False
    if weight.has_loose_digest and isinstance(rule, Rule):
        return not may_be_rule_of(rule, weight)
    # A subclass that says that its name tells what it is has no fingerprint, though a build gives it one.
    return tag(weight.fingerprint) != selection.content and bool(weight.fingerprint or is_family(weight.name))


def warn_of_other_weight(selection: Selection) -> None:
    note(
        f"The stored rules of {selection.weight} were made from other data or other code than this Weight, so they "
        "may be those of another weight. To take them as they are, give the name alone."
    )
