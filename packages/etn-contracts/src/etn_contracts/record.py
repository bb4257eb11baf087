"""The base of every model that packages exchange."""

from typing import Annotated, Final, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

FORMAT_VERSION: Final = 2

Id = Annotated[str, Field(min_length=1)]
Period = Annotated[int, Field(ge=1)]


class Record(BaseModel):
    """Immutable, with no unknown field and no NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class Stored(Record):
    """A record that is a file of its own."""

    format_version: Literal[1, 2] = FORMAT_VERSION

    @field_validator("format_version")
    @classmethod
    def _migrated(cls, _: int) -> int:
        """Format 2 only adds keys, and their defaults keep the meaning of format 1."""
        return FORMAT_VERSION
