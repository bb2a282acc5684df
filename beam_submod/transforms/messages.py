"""The coder of batches, and the names under which running jobs have pickled their messages."""

import apache_beam as beam

from ..data import wire
from ..data.rows import Rows
from ..passes import spool
from ..passes.messages import Batch, Preview, _candidates, _result, _small_results
from ..passes.rejects import Rejected

__all__ = ["Batch", "Message", "Preview", "Rejected", "_candidates", "_result", "_small_results"]

Message = tuple[bytes, bytes]  # an encoded key, and a parcel


class BatchCoder(beam.coders.Coder):
    """Running jobs hold this layout. The nil stands where earlier releases had priorities."""

    def encode(self, batch: Batch) -> bytes:
        fields = [batch.keys, batch.codes, batch.rejected, batch.row_bytes, batch.shard]
        fields += [None, batch.spool]
        if batch.absent:
            fields.append(batch.absent)
        return spool.put(batch.spool, wire.pack([batch.rows.to_data(), *fields], objects=True))

    def decode(self, encoded: bytes) -> Batch:
        fields = wire.unpack(spool.get(encoded), objects=True)
        rows, keys, codes, rejected, row_bytes, shard, _, *rest = fields
        return Batch(Rows.from_data(rows), keys, codes, rejected, row_bytes, shard, *rest)

    def estimate_size(self, batch: Batch) -> int:
        """Runners ask this of elements that never leave the process; encoding those is waste."""
        return len(batch.rows) * batch.row_bytes


beam.coders.registry.register_coder(Batch, BatchCoder)
