"""The base of every result type."""

from typing import Any

from pydantic import ConfigDict, Field

from certiquant._base.lasting_model import LastingModel

DOUBTS = {
    "serial_dependence": "the rows look dependent",
    "repeated_rows": "some rows look like copies",
    "missing_scores": "some values of the one column are missing",
    "repeated_file": "a file was given twice",
    "unwritten_values": "an array seems to be only partly written",
    "own_rows": "the certificate was made from these rows",
    "time_disorder": "the rows are not in the order of their times",
    "time_gaps": "windows span absent times",
    "time_copies": "some rows look like copies",
    "repeated_times": "times repeat",
    "repeated_hour": "an hour occurs twice",
    "several_series": "the rows seem to mix several series",
    "uneven_steps": "the steps are uneven",
    "shared_training_rows": "training rows appear among the samples",
}
"""The warnings that may void the guarantee, each with its reason in a few words.

Those about times say in each case whether they do.
"""


class Record(LastingModel):
    """An immutable record whose fields read as attributes or, like its JSON, by key."""

    # Unknown fields are ignored so that a client can read a newer service's replies.
    model_config = ConfigDict(
        frozen=True, extra="ignore", json_schema_serialization_defaults_required=True
    )

    def __getitem__(self, name: str) -> Any:
        if name not in type(self).model_fields:
            raise KeyError(name)
        return getattr(self, name)

    def __eq__(self, other: object) -> bool:
        # The default compares arrays with ==, which has no single truth value.
        return isinstance(other, type(self)) and self.to_dict() == other.to_dict()

    def to_dict(self) -> dict[str, Any]:
        """The record as plain JSON values."""
        return self.model_dump(mode="json")


class Notice(Record):
    """A warning: something that may weaken or void the result, with its cure.

    About the rows:

    - `serial_dependence`: they look dependent. Harmless if independent rows were merely sorted.
    - `repeated_rows`: they repeat in a way that discrete or rounded data do not explain.
    - `shared_training_rows`: separate training rows repeat the samples, exactly or nearly. If that
      is beyond doubt they are ignored, the samples are split, and the guarantee holds.

    About a certificate:

    - `narrow_domain`: most rows lie outside an estimated domain, or a column varies only outside
      the training rows.
    - `uneven_scale`: with no `scale`, one column spreads 50 times as far as another.
    - `large_beta`: beta is 0.5 or more, and may be a confidence given by mistake.
    - `nearly_trivial`: epsilon is above 90% of the trivial radius.
    - `fewer_points`: the training rows hold too few distinct values for `size`.
    - `heavy_remainder`: the remainder moves the points' mean by a tenth of a column's deviation.
    - `borderline_rows`: many rows lie within rounding of a cell's border. Epsilon holds whichever
      way they fall, but `counts` and `intervals` depend on it.
    - `target_not_met`: no size reached `target_epsilon`. The rows and points that the message
      suggests are an estimate.

    About a loss or a check:

    - `missing_scores`: the only column has blanks, which may be the very failures in question.
    - `too_few_rows`: the rows cannot limit that level. The message says how many would.
    - `clipped_loss`: some losses lie outside the range that the mean and CVaR are clipped to.
    - `unbounded_loss`: a mean or a CVaR was asked for with no known top.
    - `check_inconclusive`: the new rows are too few to show a change.
    - `own_rows`: they are, or begin with, the rows that were certified.

    About a file:

    - `columns_left_out`: dates, text or empty columns were not used.
    - `empty_rows`, `unwritten_values`: rows of empty cells; an array that seems partly written.
    - `likely_missing_marker`: a value such as -999 lies apart from all others.
    - `likely_row_number`, `likely_date`: a numeric column looks like a counter or a time.
    - `likely_total`, `likely_transposed`: the last row is a sum; columns far outnumber rows.
    - `lines_skipped`: a line that might have been a row was taken for a note.
    - `tables_joined`: segments with the same header were read as one table.
    - `units_removed`: amounts were read without their signs or brackets.
    - `rounded_numbers`: a column varies only in the last digits of a float.
    - `header_assumed`, `delimiter_assumed`, `decimal_assumed`, `encoding_assumed`,
      `time_format_assumed`: one reading was far likelier; the option confirms or changes it.
    - `other_sheets`, `other_arrays`: the file holds more than was read.
    - `repeated_file`: two stacked files hold the same rows.

    About a log:

    - `absent_times`, `copies_dropped`: what `time` found.
    - `time_disorder`, `time_gaps`, `time_copies`: a likely column of times is out of order, has
      gaps or repeats rows. Set `time`.
    - `repeated_hour`: the clocks went back. Set `time` and `time_zone`.
    - `several_series`, `repeated_times`: set `time`, with `series` or `runs`.
    - `uneven_steps`: the log may be written only on a change. Resample it.
    """

    code: str = Field(description="A stable name for the kind of warning.")
    message: str = Field(description="The cause and the cure.")
    may_void: bool = Field(
        default_factory=lambda fields: fields.get("code") in DOUBTS,
        description="Whether the guarantee may not hold because of it.",
    )
    cure: dict[str, Any] | None = Field(
        None, description="Options to add to the job that would remove the cause, if any are known."
    )
