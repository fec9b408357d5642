"""A claim with its verdict, and the list of a paper's claims."""

import html
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ecoepi.results import Result, Table, printable

KINDS = ("value", "behaviour", "formula", "theorem")
VERDICTS = REPRODUCED, CLOSE, SUPPORTED, CONTRADICTED, NOT_CHECKABLE = (
    "reproduced",
    "close",
    "supported",
    "contradicted",
    "not checkable",
)
KEYS = ("where", "kind", "claim", "printed", "computed", "verdict", "evidence")


@dataclass(frozen=True)
class Finding:
    """What a check computed."""

    verdict: str
    computed: str
    evidence: str = ""


@dataclass(frozen=True, repr=False)
class Claim:
    """One entry of `claims.json`. `source` is what a misprint search needs to check it again."""

    where: str
    kind: str
    claim: str
    printed: str
    computed: str
    verdict: str
    evidence: str
    source: Any = field(default=None, compare=False)

    def as_dict(self) -> dict[str, str]:
        return {key: getattr(self, key) for key in KEYS}

    def _details(self) -> list[tuple[str, str]]:
        details = {"Printed": self.printed, "Computed": self.computed, "Evidence": self.evidence}
        return [(label, printable(text)) for label, text in details.items() if text]

    def __repr__(self) -> str:
        head = printable(f"{self.where}: {self.claim} [{self.verdict}]")
        return "\n".join([head, *(f"  {label}: {text}" for label, text in self._details())])

    def _repr_html_(self) -> str:
        head = f"<b>{self.verdict}</b> &middot; {html.escape(f'{self.where}: {self.claim}')}"
        items = "".join(f"<li>{label}: {html.escape(text)}</li>" for label, text in self._details())
        return f'<div class="tex2jax_ignore mathjax_ignore">{head}<ul>{items}</ul></div>\n'


def tally(verdicts: Iterable[str]) -> str:
    """Such as "3 claims: 2 reproduced, 1 contradicted"."""
    counts = Counter(verdicts)
    parts = ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS if counts[verdict])
    return f"{counts.total()} claim{'s' * (counts.total() != 1)}: {parts or 'none'}"


class Report(tuple[Claim, ...]):
    """Claims, each shown with its evidence."""

    def __repr__(self) -> str:
        return "\n".join(map(repr, self))

    def _repr_html_(self) -> str:
        return "".join(claim._repr_html_() for claim in self)


class Claims(Result):
    """Claims in the order in which they were made. Making one again, as by re-running a cell, replaces it."""

    def __init__(self) -> None:
        self._claims: dict[tuple[str, str], Claim] = {}
        self._unseen: dict[tuple[str, str], Claim] = {}

    def add(self, claim: Claim) -> Claim:
        self._claims[claim.where, claim.claim] = self._unseen[claim.where, claim.claim] = claim
        return claim

    def __iter__(self) -> Iterator[Claim]:
        return iter(self._claims.values())

    def __len__(self) -> int:
        return len(self._claims)

    def latest(self) -> Report:
        """The claims made since the last call."""
        report, self._unseen = Report(self._unseen.values()), {}
        return report

    def table(self) -> Table:
        rows = [(claim.where, claim.kind, claim.verdict, claim.claim) for claim in self]
        return Table(("where", "kind", "verdict", "claim"), rows, [f"{tally(row[2] for row in rows)}."])
