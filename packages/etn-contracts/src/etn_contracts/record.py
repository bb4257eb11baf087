"""The base of every model that packages exchange."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Id = Annotated[str, Field(min_length=1)]
Period = Annotated[int, Field(ge=1)]


class Record(BaseModel):
    """Immutable, with no unknown field and no NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class Stored(Record):
    """A record that is a file of its own."""

    format_version: Literal[1] = 1
