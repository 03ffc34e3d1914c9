"""The planner's workbook."""

from cpmodels._files.json_text import approximately
from cpmodels._files.schedule_table import schedule_table
from cpmodels._files.workbooks import write_workbook
from cpmodels._result.result import Result


def planner_workbook(result: Result) -> bytes:
    figures = [
        (name, approximately(getattr(result, name))) for name in ("cycle_time", "cost", "objective", "lower_bound")
    ]
    summary = [("instance", result.instance.name), ("status", result.status), *figures]
    return write_workbook({"schedule": schedule_table(result), "summary": summary})
