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
        "✓*", r"$\surd^*$", "#2069ac", "s", "Agrees only under a listed departure from the text."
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
        "!", "!", "#a86400", "^", "Disagrees, but a single replicate can dominate this statistic."
    ),
    "differs": Mark("✗", r"$\times$", "#b3261e", "X", "Disagrees."),
    "not_checkable": Mark("–", "--", "#6b7280", ".", "The data are private or absent."),
}


def describe_counts(counts: Mapping[str, int]) -> str:
    found = ", ".join(f"{counts[name]:,} {name}" for name in MARKS if counts.get(name))
    return f"{sum(counts.values()):,} numbers: {found}"
