"""A key's sample does not depend on which samplers had its rows."""

import numpy as np
import pytest

from beam_submod import objectives
from beam_submod.data.keys import NO_KEY
from beam_submod.data.rows import Rows
from beam_submod.methods.settings import Settings
from beam_submod.passes.job import Job
from beam_submod.passes.messages import Batch, made
from beam_submod.passes.sample import Merged, Sampler

ROWS = Rows((np.random.default_rng(0).random((200_000, 2)),), np.arange(200_000))


def sampled(job, samplers, batches):
    parcels = []
    for own in np.array_split(ROWS.tags, samplers):
        sampler = Sampler(job, bucket_count=0, sends_early=False)
        for at in np.array_split(own, batches):
            sampler.add(None, Batch(ROWS[at], [NO_KEY], np.zeros(len(at), np.int64)))
        parcels += [made(sent.message) for sent in sampler.flush()]
    sample = Merged(job, parcels).take(ROWS.widths)
    return sample.rows.tags[sample.order].tolist(), sample.cutoff, sample.count


@pytest.mark.parametrize("share", [None, 0.004])
def test_samplers_and_batches_do_not_change_the_sample(share):
    job = Job(Settings(objectives.FacilityLocation().on(vector="v"), 10), share=share)
    whole = sampled(job, 1, 1)
    assert 20_000 < len(whole[0]) < 90_000
    assert sampled(job, 1, 20) == sampled(job, 7, 3) == whole
