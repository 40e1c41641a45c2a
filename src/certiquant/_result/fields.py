"""The result of a run, as the library returns it and the service sends it."""

from typing import Any, Literal

from pydantic import Field

from certiquant._base.array_types import Counts, Matrix, Vector
from certiquant._base.result_model import Notice, Record
from certiquant._options.run import CellKind
from certiquant._statistics.beta_shares import BetaShares, SeparateTraining

BoundMethod = Literal["milp", "lp", "relaxation", "holdout", "band"]
BoundStatus = Literal["optimal", "time_limit", "stalled", "cannot_win"]


class Bound(Record):
    """A certified radius from one method. It is valid whatever its status."""

    epsilon: float = Field(description="The radius: W, not its power.")
    seconds: float = Field(description="Time spent on this bound.")
    status: BoundStatus | None = Field(
        None,
        description="For solvers. `optimal`: within the requested gap. `time_limit`: time ran "
        "out. `stalled`: the solver stopped short of the gap for another reason. `cannot_win`: "
        "the search was left out because it could not beat the holdout bound.",
    )
    gap: float | None = Field(
        None, description="For solvers: the share of epsilon that more solving could remove."
    )


class Domain(Record):
    """The box that the certificate is about, in the units of the samples."""

    lower: Vector
    upper: Vector
    source: Literal["declared", "estimated"]
    outside_mass: float = Field(
        description="A certified upper limit on the probability outside an estimated box; "
        "0 for a declared one."
    )


class Comparison(Record):
    """Yardsticks to read epsilon against."""

    fournier: float | None = Field(
        description="Fournier's (2023) a-priori radius about all the rows. Null except for L2 at "
        "orders 1 and 2."
    )
    trivial: float = Field(description="A radius that holds for every distribution on the domain.")
    quantization_error: float = Field(
        description="An estimate of the floor under any honest radius for these points."
    )


class SizeTrial(Record):
    """One point of the certified curve of epsilon against size."""

    size: int
    epsilon: float


class RowCounts(Record):
    """What became of the rows."""

    training: int = Field(description="Rows that shaped the cells.")
    certifying: int = Field(description="Rows inside the domain that gave the weights and bounds.")
    outside: int = Field(description="Rows set aside because they lie outside an estimated domain.")
    dropped: int = Field(description="Incomplete rows left out by `drop_incomplete`.")


class Sampling(Record):
    """The rule that turned the input into rows which are taken as independent."""

    runs: int | None = Field(None, description="How many runs gave a row. Null without `runs`.")
    window: int = Field(1, ge=1, description="The consecutive steps in one row.")
    thin: int = Field(1, ge=1, description="The spacing that was used.")
    estimated: bool = Field(False, description="Whether the spacing was estimated from the rows.")
    run_label: str | int | None = Field(
        None, description="What marked the runs: a column's name, 'file' or an array's axis."
    )
    whole_runs: bool = Field(False, description="Whether each row is a whole run.")
    short_runs: int = Field(0, description="Runs left out because they hold no complete window.")
    stride: int = Field(
        1,
        ge=1,
        description="One row in so many had been kept by `thin` at an upload, before runs, windows "
        "or an estimated spacing. A step is so many rows of the input.",
    )
    time: dict[str, Any] | None = Field(
        None, description="With `time`, the options that read the times, inferred ones included."
    )


class BallFields(Record):
    """What every ball holds. `Ball` adds the queries."""

    epsilon: float = Field(description="The certified Wasserstein radius, in the scaled metric.")
    support_points: Matrix = Field(description="M points in the units of the samples.")
    weights: Vector = Field(description="The probability of each point.")
    order: float = Field(description="The order of the Wasserstein distance.")
    norm: int | Literal["inf"] = Field(description="The norm that measures distance.")
    scale: Vector = Field(description="Distances are the norm of (x - y) / scale.")
    columns: list[str] = Field(description="The names of the columns used.")
    domain: Domain | None = Field(None, description="Null where the values have no limits.")
    statement: str = Field(description="The guarantee and its assumptions, in plain words.")
    warnings: list[Notice] = Field(default_factory=list)
    doubted: bool = Field(
        default_factory=lambda fields: any(each.may_void for each in fields.get("warnings", ())),
        description="Whether a warning may void the guarantee.",
    )


class CertificateFields(BallFields):
    """What a certificate holds. `Certificate` adds the methods, which need higher layers."""

    support_points: Matrix = Field(
        description="M points in the units of the samples. The remainder's point is last."
    )
    counts: Counts = Field(
        description="The certifying rows in each point's cell. For a candidate, those nearest to "
        "each point of positive weight."
    )
    intervals: Matrix | None = Field(
        description="For each cell, [lower, upper] limits on its probability. Null for a candidate."
    )
    radii: Vector | None = Field(
        description="Each cell's radius, in the scaled metric. Null for a candidate."
    )
    cells: CellKind | None = Field(
        default_factory=lambda fields: None if fields.get("radii") is None else "paper",
        description="`covering`: every row goes to its nearest point, and the remainder is empty "
        "unless it is the only point. `paper`: a row beyond its nearest point's radius goes to the "
        "remainder. Null for a candidate.",
    )
    working_origin: Vector | None = Field(
        None,
        description="Where the arithmetic put its zero. It settles the cell of a row that lies "
        "within rounding of a border. Null in results of the first release.",
    )
    beta: float = Field(description="The chance that the certificate is wrong.")
    seed: int = Field(
        description="Repeats the run on the same machine and release, with any number of threads."
    )
    domain: Domain
    method: BoundMethod = Field(description="The method that gave epsilon.")
    bounds: dict[str, Bound] = Field(
        description="Each method that ran, by name. On covering cells `milp` is the trivial "
        "radius; it is the paper's bound only where `cells` is `paper`."
    )
    comparison: Comparison
    sizes: list[SizeTrial] = Field(
        description="Each size tried, with its certified epsilon. The smaller ones get less of "
        "beta and a quicker, looser bound. `auto` returns the smallest within 1% of the best."
    )
    rows: RowCounts
    sampling: Sampling | None = Field(None, description="Null in results of the first release.")
    warnings: list[Notice]
    version: str = Field(description="The release of certiquant that made the certificate.")
    input_sha256: str = Field(description="A digest of the numbers that were certified.")
    options: dict[str, Any] | None = Field(
        None,
        description="Every option of the run, those for reading and the seed among them. With the "
        "same samples they repeat it. Null before release 0.2.0.",
    )
    beta_shares: BetaShares | None = Field(None, description="Null before release 0.2.0.")
    separate_training: SeparateTraining | None = Field(
        None,
        description="What became of separate training rows. They are `ignored` if they overlap "
        "the samples. Null before release 0.2.0.",
    )
    draw_rule: int = Field(
        1, description="The version of the rule by which the seed chose each row's role."
    )
