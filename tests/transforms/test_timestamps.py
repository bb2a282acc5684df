"""Nothing that goes to a stateful step may be dated after the timer for its window's end."""

import numpy as np
from apache_beam.transforms.window import GlobalWindow
from apache_beam.utils.timestamp import Duration
from apache_beam.utils.windowed_value import WindowedValue

from beam_submod.data.rows import Rows
from beam_submod.passes.parcels import Sampled
from beam_submod.transforms import keys
from beam_submod.transforms.collect import Collect
from beam_submod.transforms.two_pass import Start

from .helpers import data, dicts, globally

LAST = GlobalWindow().max_timestamp()


def test_a_beginning_does_not_inherit_its_groups_time():
    rows = Rows((data(300),), np.arange(300), dicts(data(300)))
    parcel = Sampled(rows, np.arange(300, dtype=np.uint64), 100_000)
    *_, beginning = Start(globally()._config, None).process(
        (keys.NO_KEY, list(parcel.encode())), False, GlobalWindow()
    )
    assert isinstance(beginning, WindowedValue)
    assert beginning.timestamp == LAST


def test_a_batch_is_dated_within_its_window():
    step = Collect(globally()._config)
    step.start_bundle()
    early = list(step.process(dicts(data(1))[0], GlobalWindow(), LAST + Duration(micros=1)))
    assert [batch.timestamp for batch in [*early, *step.finish_bundle()]] == [LAST]
