"""Printing an answer between its warnings and its notes."""

from collections.abc import Sequence

import typer


def print_answer(lines: Sequence[str], warnings: Sequence[str], notes: Sequence[str]) -> None:
    """A street's name must not steer the terminal."""
    blocks = [f"Warning: {warning}" for warning in warnings], lines, [f"Note: {note}" for note in notes]
    printable = (["".join(char if char.isprintable() else " " for char in line) for line in block] for block in blocks)
    typer.echo("\n\n".join("\n".join(block) for block in printable if block))
