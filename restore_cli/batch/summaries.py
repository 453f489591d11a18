"""What is told of a run on a file, which may hold several images."""

from restore_cli.notes import Note
from restore_cli.options import Request, as_config
from restore_cli.run.inputs.subjects import Subject
from restore_cli.run.result import Result, Summary


def labelled(subject: Subject, outcome: Summary, is_one_of_several: bool, with_config: bool) -> Summary:
    """With the reader's notes, and each choice under the name of its dataset and its column or channel."""
    summary = outcome.summary(with_config) if isinstance(outcome, Result) else outcome
    picture = subject.picture
    names = picture.channel_names if len(picture.channel_names) == len(summary.lines) else ()
    if picture.groups and names:
        names = tuple(f"{name} in {len(picture.groups)} groups" for name in names)
    dataset = f"dataset {picture.names[0]}: " * is_one_of_several
    labels = [f"{name}: " if name else "" for name in names] or [""] * len(summary.lines)
    summary.lines = [line.after(dataset + label) for label, line in zip(labels, summary.lines, strict=True)]
    summary.notes = [Note("input", words) for words in picture.notes] + summary.notes
    return summary


def _mean(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else None


def joined(parts: list[Summary], stated: Request) -> Summary:
    """As with layers, `config` leaves out what is chosen for each. Scores are means, and the rest add up."""
    energies = [part.energy for part in parts if part.energy is not None]
    findings = {name: sum(part.findings.get(name, 0.0) for part in parts) for name in parts[0].findings}
    return Summary(
        config=as_config(stated),
        layers=[layer for part in parts for layer in part.layers],
        energy=sum(energies) if len(energies) == len(parts) else None,
        iterations=max(part.iterations for part in parts),
        converged=all(part.converged for part in parts),
        seconds=sum(part.seconds for part in parts),
        psnr_observed=_mean([part.psnr_observed for part in parts]),
        psnr=_mean([part.psnr for part in parts]),
        ssim=_mean([part.ssim for part in parts]),
        findings={name: total / (len(parts) if name == "risk" else 1) for name, total in findings.items()},
        notes=list(dict.fromkeys(note for part in parts for note in part.notes)),
        lines=[line for part in parts for line in part.lines],
    )
