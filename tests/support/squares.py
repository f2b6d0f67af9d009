"""A kind of study whose units cost nothing."""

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
