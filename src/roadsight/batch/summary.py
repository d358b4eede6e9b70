"""One report and one metrics.json for a whole batch."""

from __future__ import annotations

import html
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from roadsight.batch.jobs import Job
from roadsight.batch.planning import Plan
from roadsight.evaluation import Scorecard, SequenceScores, metrics_of
from roadsight.evaluation.output import METRICS_NAME, REPORT_NAME
from roadsight.io.output import write_lines


@dataclass(frozen=True)
class Summary:
    cards: list[Scorecard]  # one a variant
    metrics: dict[str, Any]
    finished: int
    failures: dict[str, str]  # by the run's name
    unscored: list[str]  # the runs whose recording has no truth


def summarise(
    plan: Plan,
    finished: Sequence[Job],
    scores: Mapping[Job, SequenceScores],
    failures: Mapping[str, str],
) -> Summary:
    """Writes both files."""
    from roadsight.evaluation.report.page import render_report

    cards, failures = _scorecards(plan, scores), dict(sorted(failures.items()))
    unscored = sorted(job.name for job in finished if job.truth is None)
    metrics = metrics_of(cards, failures) | ({"unscored": unscored} if unscored else {})
    page = render_report(cards, failures).replace("<main>", f"<main>{_section(unscored)}", 1)
    write_lines(plan.folder.path / REPORT_NAME, [page.encode(errors="replace").decode()])
    write_lines(plan.folder.path / METRICS_NAME, [json.dumps(metrics, indent=2, allow_nan=False)])
    return Summary(cards, metrics, len(finished), failures, unscored)


def _scorecards(plan: Plan, scores: Mapping[Job, SequenceScores]) -> list[Scorecard]:
    """Sequences go by their own names, as in `evaluate`, unless two recordings share one."""
    sequences = {job.recording: scored.name for job, scored in scores.items()}
    ambiguous = len(set(sequences.values())) < len(sequences)
    place = {name: index for index, name in enumerate(plan.recordings)}
    groups: dict[str, list[SequenceScores]] = {each.name: [] for each in plan.request.variants}
    for job in sorted(scores, key=lambda job: place[job.recording]):
        scored = scores[job]
        groups[job.variant].append(replace(scored, name=job.recording) if ambiguous else scored)
    return [Scorecard(name, tuple(group)) for name, group in groups.items() if group]


def _section(unscored: Sequence[str]) -> str:
    if not unscored:
        return ""
    items = "".join(f"<li>{html.escape(name)}</li>" for name in unscored)
    return (
        f'<section class="alert"><h2>Unscored runs: {len(unscored)}</h2>'
        f"<p>They finished, and their recordings have no truth.</p><ul>{items}</ul></section>"
    )
