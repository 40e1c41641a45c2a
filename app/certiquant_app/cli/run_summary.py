"""What `certiquant run` shows: progress, and a certificate in a few lines."""

import json
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from certiquant import Certificate, Sampling
from certiquant._backend import rounded_down, rounded_up

_WIDEST = 100
_MOST_NAMES = 12


@contextmanager
def progress_bar(first_stage: str) -> Iterator[Callable[[str, float], None] | None]:
    """A callback that draws a bar on standard error, or None if that is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description:<14}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(first_stage, total=1)
        yield lambda stage, fraction: bar.update(
            task, description=printable(stage), completed=fraction
        )


def summary(certificate: Certificate, answers: Sequence[dict[str, Any]]) -> str:
    """Epsilon, its statement and the main facts. Bounds are rounded outward."""
    rows, domain, comparison = certificate.rows, certificate.domain, certificate.comparison
    names = ", ".join(certificate.columns[:_MOST_NAMES])
    if len(certificate.columns) > _MOST_NAMES:
        names += f" and {len(certificate.columns) - _MOST_NAMES:,} more"
    bounds = []
    for name, bound in certificate.bounds.items():
        if name == "milp" and certificate.cells == "covering":
            continue  # It is the trivial radius there, and not the paper's bound.
        cut_short = f" ({bound.status})" if bound.status in ("time_limit", "stalled") else ""
        bounds.append(f"{name} {rounded_up(bound.epsilon)}{cut_short}")
    yardsticks = {
        "quantization error": comparison.quantization_error,
        "Fournier": comparison.fournier,
        "trivial": comparison.trivial,
    }
    outside = f"; at most {rounded_up(domain.outside_mass, 2)} of the probability lies outside it"
    facts = [
        ("points", f"{len(certificate.weights):,}"),
        ("columns", names),
        ("rows", ", ".join(f"{count:,} {kind}" for kind, count in rows if count)),
        *_sampling(certificate.sampling),
        ("domain", domain.source + (outside if domain.source == "estimated" else "")),
        ("bounds", ", ".join(bounds)),
        (
            "yardsticks",
            ", ".join(f"{k} {rounded_up(v)}" for k, v in yardsticks.items() if v is not None),
        ),
        ("seed", str(certificate.seed)),
    ]
    headline = f"epsilon = {rounded_up(certificate.epsilon)}"
    if certificate.doubted:
        headline += "  (IN DOUBT)"
    lines = [headline, "", wrap(certificate.statement), ""]
    lines += [wrap(text, f"{label:<12}") for label, text in facts]
    for answer in answers:
        question = {key: value for key, value in answer["query"].items() if key != "kind"}
        lines += ["", wrap(json.dumps(question), f"{answer['query']['kind']:<12}")]
        lines.append(wrap(_describe(answer, certificate), " " * 12))
    return "\n".join(lines)


def _sampling(sampling: Sampling | None) -> list[tuple[str, str]]:
    if sampling is None or sampling == Sampling():
        return []
    parts = [f"{sampling.runs:,} runs"] if sampling.runs else []
    parts += [f"window {sampling.window:,}"] if sampling.window > 1 else []
    if sampling.thin > 1 or sampling.estimated:
        parts.append(f"thin {sampling.thin:,}{' (estimated)' if sampling.estimated else ''}")
    return [("sampling", ", ".join(parts))]


def _describe(answer: dict[str, Any], certificate: Certificate) -> str:
    text = f"at most {rounded_up(answer['upper'])}"
    if "lower" in answer:
        text += f", at least {rounded_down(answer['lower'])}"
    elif certificate.domain.source == "estimated":
        text += ", given a sample inside the estimated domain"
    return f"{text} (nominal {answer['nominal']:.4g})"


def wrap(text: str, label: str = "") -> str:
    """A paragraph that hangs from its label and fits the terminal."""
    width = max(40, min(_WIDEST, shutil.get_terminal_size((_WIDEST, 0)).columns))
    return textwrap.fill(
        printable(text),
        width,
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_on_hyphens=False,
        break_long_words=False,
    )


def printable(text: str) -> str:
    """Text from a file or a service, without the characters that could steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
