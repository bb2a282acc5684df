"""Which plan a job takes, and what its runner changes about it."""

from dataclasses import replace
from typing import Any

from apache_beam.options.pipeline_options import DirectOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from ..errors import SubmodError
from ..formats import saved
from ..passes.job import Job, Runner
from . import prism
from .one_pass import one_pass
from .step import Outputs
from .two_pass import two_passes

_CLUSTERS = {"PortableRunner", "DataflowRunner"}  # Flink's runner is a portable one


def for_runner(job: Job, pipeline: Any) -> Job:
    """Every step of a transform must get this job."""
    if isinstance(pipeline.runner, FnApiRunner):
        alone = pipeline.options.view_as(DirectOptions).direct_num_workers == 1
        return replace(job, runner=Runner(spool=pipeline.local_tempdir, in_order=alone))
    remote = any(cls.__name__ in _CLUSTERS for cls in type(pipeline.runner).__mro__)
    return replace(job, runner=Runner(capped=remote and not prism.may_run(pipeline)))


def for_one_pass(job: Job, streaming: bool = False) -> Job:
    """Refuses what one pass cannot do."""
    if job.settings.split:
        raise SubmodError(
            "split needs each key's number of rows in advance, so it takes two passes over bounded "
            "input with the default trigger; in a stream, give k or the budget for each key"
        )
    if job.weights and not job.settings.method.keeps_sample:
        raise SubmodError(
            "in one pass, weights need a sample of all rows, which only facility-location keeps, "
            "and not with reference= or polish=False"
        )
    if not streaming and job.samples_only:
        return job
    if job.shards > 1:
        objective = job.settings.objective._for_shards()
        job = replace(job, settings=replace(job.settings, objective=objective))
        if job.fit_rows:
            raise SubmodError(
                "in a stream or one pass, shards must agree on the objective, and this one would "
                "take its scales or reference from each shard's first rows; give it reference="
            )
    return replace(job, passes=1)


def bounded(
    job: Job, first: Any, second: Any, folders: saved.Folders | None, repeated: Any = False
) -> Outputs:
    """The arguments are those of `two_passes`. One pass has no use for `second`."""
    if job.passes == 1 and not job.samples_only:
        return one_pass(job, first, folders, repeated)
    return two_passes(replace(job, ample=folders is None), first, second, folders, repeated)
