"""What a check is asked, and what it answers."""

from typing import Literal

from pydantic import Field

from certiquant._base.result_model import Notice, Record
from certiquant._options.reading import ReadOptions
from certiquant._options.run import Beta, Seed


class CheckOptions(ReadOptions):
    """How to read new rows, and how sure a refutation must be."""

    beta: Beta | None = Field(
        None,
        description="The chance that this check refutes a true certificate. By default, the "
        "certificate's beta.",
    )
    seed: Seed | None = Field(
        None,
        description="An integer that repeats a check; by default drawn at random. Each further "
        "seed is a further check, with its own chance of a false alarm.",
    )


class Check(Record):
    """Whether new rows refute a certificate. Not being refuted proves nothing."""

    refuted: bool = Field(description="Whether the certificate is false for the new rows' source.")
    reason: Literal["distance", "outside_domain", "outside_mass"] | None = Field(
        description="`distance`: it exceeds epsilon. `outside_domain`: a row lies outside the "
        "declared domain. `outside_mass`: too many lie outside the estimated one. Null if the "
        "certificate is not refuted."
    )
    distance: float = Field(
        description="A certified lower limit on the Wasserstein distance from the new rows' "
        "distribution to the weighted points, in the certificate's metric."
    )
    epsilon: float = Field(description="The certificate's radius.")
    outside_mass: float = Field(
        description="A certified lower limit on the probability outside an estimated domain; "
        "0 for a declared one."
    )
    beta: float = Field(description="The chance that either limit is wrong.")
    rows: int = Field(description="The new rows that were used, after runs, windows and spacing.")
    outside: int = Field(description="How many of them lie outside the domain.")
    seed: int = Field(description="Repeats the check.")
    doubted: bool = Field(description="Whether a warning may void the limits.")
    statement: str = Field(description="The finding and its assumptions, in plain words.")
    warnings: list[Notice]
