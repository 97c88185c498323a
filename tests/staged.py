"""Running a plan, or one of its stages, on a bare instance, and a stream to its end."""

from dcdsl.methods.job import started
from dcdsl.methods.plans import pipeline
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known
from dcdsl.streams.record import Record, records


def staged(instance, stage=pipeline, method="auto", known=None, **options):
    return started(stage, instance, method, Options(**options), known or Known())


def last_record(problem, stream):
    last = Record()
    for record in records(problem, stream):
        last = record
    return last
