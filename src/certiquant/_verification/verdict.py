"""What `verify` returns."""

from pydantic import Field

from certiquant._base.result_model import Notice, Record


class Verdict(Record):
    """What was confirmed, what failed, and what was left open."""

    confirmed: bool = Field(
        description="Nothing failed, and everything that the result claims was proved, up to a "
        "relative 1e-6 for rounding."
    )
    epsilon: float = Field(
        description="The radius that was proved. Infinite (null in JSON) if none was, as for "
        "limits on a loss or a stream."
    )
    checked: list[str] = Field(description="What holds.")
    failures: list[str] = Field(description="What does not.")
    unchecked: list[str] = Field(description="What was neither proved nor found wrong, and why.")
    statement: str = Field(description="All of these in plain words, and what no proof can show.")
    warnings: list[Notice] = Field(
        description="The result's own warnings that its assumptions look false. If they are, its "
        "guarantee may not hold even though it is confirmed."
    )

    def __bool__(self) -> bool:
        """``confirmed``, so that ``assert verify(...)`` cannot pass a result that failed."""
        return self.confirmed
