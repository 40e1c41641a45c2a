"""Parquet. Its metadata is checked against the limits before any column is read."""

from collections.abc import Iterator
from typing import Any

from certiquant._options.reading import ReadOptions
from certiquant.readers._bytes.source import Source
from certiquant.readers._cells.grid import Grid, Words
from certiquant.readers._memory.dataframes import from_arrow, pandas_index

_BATCH_CELLS = 2**20


def read_parquet(source: Source, options: ReadOptions) -> Grid:
    import pyarrow.parquet as pq

    with source.on_disk() as path, path.open("rb") as content:
        with source.parsing("Parquet file"):
            metadata = pq.read_metadata(content)
            schema = metadata.schema.to_arrow_schema()
            names, labels = list(schema.names), pandas_index(schema)
            source.limits.check_shape(metadata.num_rows, max(len(names), metadata.num_columns))
            groups = map(metadata.row_group, range(metadata.num_row_groups))
            source.check_size(sum(group.total_byte_size for group in groups))
        batches = _batches(content, metadata, schema, source)
        return from_arrow(names, batches, source.reading("parquet"), options, source.limits, labels)


def _batches(content: Any, metadata: Any, schema: Any, source: Source) -> Iterator[list[Any]]:
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    size = 0
    with source.parsing("Parquet file"):
        # Text stays in dictionaries until its size is known: one long value may fill every row.
        wanted = [f.name for f in schema if _is_plain(f.type)]
        coded = [
            column.path_in_schema
            for group in range(min(1, metadata.num_row_groups))
            for column in map(metadata.row_group(group).column, range(metadata.num_columns))
            if column.physical_type == "BYTE_ARRAY" and column.has_dictionary_page
        ]
        file = pq.ParquetFile(content, metadata=metadata, read_dictionary=coded, pre_buffer=False)
        subset = list(dict.fromkeys(wanted)) if len(set(schema.names)) == len(schema) else None
        rows = max(1024, _BATCH_CELLS // max(1, len(schema)))
        for batch in file.iter_batches(rows, columns=subset):
            batch.validate(full=True)
            for array in batch.columns:
                if pa.types.is_dictionary(array.type) and _is_text(array.type.value_type):
                    size += (
                        pc.sum(pc.binary_length(array.dictionary).take(array.indices)).as_py() or 0
                    )
                else:
                    size += array.nbytes
            source.check_size(size)
            if subset is None:
                yield list(batch.columns)
            else:
                yield [
                    batch[f.name] if f.name in subset else Words(len(batch), 0, []) for f in schema
                ]


def _is_plain(kind: Any) -> bool:
    import pyarrow as pa

    return not (pa.types.is_nested(kind) or pa.types.is_fixed_size_binary(kind))


def _is_text(kind: Any) -> bool:
    return "string" in str(kind) or "binary" in str(kind)
