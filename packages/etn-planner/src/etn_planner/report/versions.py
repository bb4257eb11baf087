"""Results that share a page, but were made for different versions of a case."""

from collections.abc import Iterator, Sequence

from etn_planner.report.page import Chapter


def other_versions(chapters: Sequence[Chapter]) -> Iterator[str]:
    """Each older result is held against the newest that has the same storm."""
    newest: dict[str, tuple[str, Chapter]] = {}
    for chapter in chapters:
        firsts = [
            (own, *newest.setdefault(storm, (own, chapter))) for storm, own in chapter.fingerprints.items() if own
        ]
        if other := next((first for own, theirs, first in firsts if own != theirs), None):
            yield f"“{chapter.title}” was made for another version of the case or its forecast than “{other.title}”."
