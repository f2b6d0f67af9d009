"""Kinds of study whose units cost the processor nothing."""

import time

from smilecube.analysis.report.document import Report
from smilecube.cluster.store.variables import Variable
from smilecube.cluster.studies.base import Study
from smilecube.cluster.studies.stages import Stage


class Squares(Study):
    count: int

    def stages(self, results):
        def compute(unit):
            return {"square": [number**2 for number in unit.range("number")]}

        square = Variable("square", ("number",), "its square", "int64")
        yield Stage("squares", "numbers", [square], {"number": range(self.count)}, {"number": 1}, compute)

    def report(self, results):
        return Report()


class Naps(Study):
    """Its entries only sleep, so that all else is the runner's."""

    replications: int
    seconds: float

    def stages(self, results):
        def compute(unit):
            for _ in unit.range("replication"):
                time.sleep(self.seconds)
            return {"status": ["ok"] * len(unit.range("replication"))}

        status, coords = Variable("status", ("replication",), "ok", "str"), {"replication": range(self.replications)}
        yield Stage("naps", "naps", [status], coords, {"replication": None}, compute)

    def report(self, results):
        return Report()
