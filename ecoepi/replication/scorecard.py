"""The folder of a paper's results, and the scorecard that is written from such folders."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from ecoepi.audit.claims import CONTRADICTED, VERDICTS, Claim, tally
from ecoepi.errors import InputError
from ecoepi.results import assignments, markdown

CHART = "verdicts.png"
_ABOUT, _CLAIMS = "about.json", "claims.json"


@dataclass
class Paper:
    """`figures` gives each file's stem its place in the paper and its title. `findings` is Markdown."""

    name: str
    overrides: dict[str, float] = field(default_factory=dict)
    figures: dict[str, tuple[str, str]] = field(default_factory=dict)
    formats: list[str] = field(default_factory=list)
    findings: str = ""
    claims: list[Claim] = field(default_factory=list)

    def write(self, folder: Path) -> None:
        # The first format is the one that the scorecard links to.
        about = {key: value for key, value in vars(self).items() if key != "claims"} | {"formats": self.formats[:1]}
        for name, content in ((_CLAIMS, [claim.as_dict() for claim in self.claims]), (_ABOUT, about)):
            (folder / name).write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> "Paper":
        try:
            about, claims = (json.loads((folder / name).read_text(encoding="utf-8")) for name in (_ABOUT, _CLAIMS))
            return cls(**about | {"name": folder.name}, claims=[Claim(**claim) for claim in claims])
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"cannot read the results in {folder} ({error}); run that notebook again") from None


def has_results(folder: Path) -> bool:
    return (folder / _ABOUT).is_file()


def papers_in(out: Path) -> list[Paper]:
    return [Paper.read(folder) for folder in sorted(out.glob("[!.]*")) if has_results(folder)]


def destination(out: Path, overridden: bool) -> Path:
    """Where a run's folders go. An overridden run keeps out of a folder that holds a replication."""
    return out / "overridden" if overridden and any(not paper.overrides for paper in papers_in(out)) else out


def _table(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (headers, ["---"] * len(headers), *rows))


def counts(papers: Sequence[Paper]) -> str:
    """The Markdown table of verdicts by paper."""
    groups = [(markdown(paper.name), paper.claims) for paper in papers]
    groups += [("**all**", [claim for paper in papers for claim in paper.claims])] * (len(papers) > 1)
    rows = [
        (name, len(claims), *(sum(c.verdict == verdict for c in claims) for verdict in VERDICTS))
        for name, claims in groups
    ]
    return _table(("paper", "claims", *VERDICTS), rows)


def _verdict(claim: Claim) -> str:
    return f"**{claim.verdict}**" if claim.verdict == CONTRADICTED else claim.verdict


def _figures(paper: Paper) -> str:
    rows = []
    for stem, (where, title) in paper.figures.items():
        link = quote(f"{paper.name}/{stem}.{paper.formats[0]}")
        picture = (
            f"[{stem}]({link})"
            if link.endswith(".pdf")
            else f'<a href="{link}"><img src="{link}" width="300" alt="{quote(stem)}"></a>'
        )
        verdicts = [
            f"{_verdict(claim)}: {markdown(claim.claim)}"
            + f", printed as {markdown(claim.printed)}" * (claim.kind == "value")
            for claim in paper.claims
            if claim.where == where
        ]
        rows.append((picture, markdown(title), "<br>".join(verdicts) or "not in the paper"))
    return _table(("figure", "what it shows", "verdicts"), rows)


def _claims(paper: Paper) -> str:
    def brief(text: str) -> str:
        return markdown(text if len(text) <= 200 else text[:197] + "...")

    rows = [(markdown(c.where), c.kind, markdown(c.claim), brief(c.computed), _verdict(c)) for c in paper.claims]
    source = f"Printed formulas and the evidence stand in [{_CLAIMS}]({quote(paper.name)}/{_CLAIMS})."
    return f"{tally(c.verdict for c in paper.claims)}. {source}\n\n" + _table(
        ("where", "kind", "claim", "computed", "verdict"), rows
    )


def scorecard(papers: Sequence[Paper]) -> str:
    blocks = [
        "# Scorecard",
        "Written by `ecoepi figures`. Each verdict is computed from the paper's own equations and tables. "
        "*Supported* means that seeded samples held no counterexample, and is no proof. The papers were read as "
        "extracted text without images, so figures are compared with captions and prose, and a formula that "
        "differs may have been damaged in extraction.",
        f"![Verdicts by paper]({CHART})",
        counts(papers),
        "## Main findings",
    ]
    for paper in papers:
        changed = f"**Overridden: {markdown(assignments(paper.overrides, 10))}.** This is not the paper's setting."
        blocks += [f"### {markdown(paper.name)}", changed if paper.overrides else paper.findings]
    for heading, section in (("Figures", _figures), ("Claims", _claims)):
        blocks.append(f"## {heading}")
        blocks += [block for paper in papers for block in (f"### {heading} of {markdown(paper.name)}", section(paper))]
    return "\n\n".join(filter(None, blocks)) + "\n"
