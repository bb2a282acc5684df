"""Spares the tests work that Beam repeats thousands of times in every small job.

That is about half of such a job's time. Commands that run as processes of their own, and the
suites for Prism and Flink, get Beam as it is.
"""

import types

from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms import core, userstate
from objsize import traverse


def cut():
    core.get_function_args_defaults = _once_for_each_method(core.get_function_args_defaults)
    userstate.get_dofn_specs = _once_for_each_class(userstate.get_dofn_specs)
    PipelineOptions.view_as = _reusing_views(PipelineOptions.view_as)
    # To weigh one cached state, Beam first lists all modules, though it never enters one.
    traverse._iter_modules_globals = tuple


def _once_for_each_method(inspect):
    known = {}

    def arguments(method):
        if not isinstance(method, types.MethodType):
            return inspect(method)
        if method.__func__ not in known:
            known[method.__func__] = inspect(method)
        return tuple(map(list, known[method.__func__]))

    return arguments


def _once_for_each_class(inspect):
    known = {}

    def specs(dofn):
        if any(isinstance(value, types.MethodType) for value in vars(dofn).values()):
            return inspect(dofn)
        if type(dofn) not in known:
            known[type(dofn)] = inspect(dofn)
        return tuple(map(set, known[type(dofn)]))

    return specs


def _reusing_views(view_as):
    """Each view builds a parser, yet all views of some options share one dict of values."""
    latest = {}

    def view(options, cls):
        known = latest.get(cls)
        if known is None or known._all_options is not options._all_options:
            known = latest[cls] = view_as(options, cls)
        return known

    return view
