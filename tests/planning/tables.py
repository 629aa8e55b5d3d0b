import io

from sbcap.cells import read_cells


def report_of(text):
    return read_cells(io.BytesIO(text if isinstance(text, bytes) else text.encode()))


def table_of(text):
    report = report_of(text)
    assert report.usable, report.problems
    return report.table
