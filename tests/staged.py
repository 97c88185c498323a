"""Running a plan, or one of its stages, on a bare instance."""

from dcdsl.methods.job import started
from dcdsl.methods.plans import pipeline
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known


def staged(instance, stage=pipeline, method="auto", known=None, **options):
    return started(stage, instance, method, Options(**options), known or Known())
