"""How each verdict is shown: by a sign and a word, never by colour alone."""

from collections.abc import Mapping
from typing import NamedTuple


class Mark(NamedTuple):
    sign: str
    latex: str
    colour: str
    marker: str
    meaning: str


MARKS = {
    "reproduced": Mark(
        "✓",
        r"$\surd$",
        "#1b7f4f",
        "o",
        "Agrees with print, with the method as the paper states it.",
    ),
    "reproduced_as_corrected": Mark(
        "✓*",
        r"$\surd^*$",
        "#2069ac",
        "s",
        "Agrees with print, under a shown departure from the text.",
    ),
    "compatible": Mark(
        "≈",
        r"$\approx$",
        "#6a55a3",
        "D",
        "The paper's own sample or extract is unpublished, and print is within the band for that.",
    ),
    "inconclusive": Mark(
        "?", "?", "#57606a", "v", "Print is within the band, but the band is too wide to tell."
    ),
    "unstable": Mark(
        "!", "!", "#955800", "^", "Disagrees, but a single replicate can dominate this statistic."
    ),
    "differs": Mark("✗", r"$\times$", "#b3261e", "X", "Disagrees with print."),
    "not_checkable": Mark("○", r"$\circ$", "#6b7280", ".", "The data are private or absent."),
}
DISAGREEING = ("unstable", "differs")


class Outcome(NamedTuple):
    """A conclusion's verdict has a sign, and the colour of the number's verdict it is `like`."""

    sign: str
    like: str

    @property
    def disagrees(self) -> bool:
        return self.like in DISAGREEING


OUTCOMES = {
    "holds": Outcome("✓", "reproduced"),
    "holds in part": Outcome("◐", "unstable"),
    "does not hold": Outcome("✗", "differs"),
    "not checkable": Outcome("○", "not_checkable"),
}


def describe_counts(counts: Mapping[str, int]) -> str:
    found = ", ".join(f"{counts[name]:,} {name}" for name in MARKS if counts.get(name))
    return f"{sum(counts.values()):,} numbers: {found}"
