"""Whether rows are days or weeks, and which of them a period can use."""

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.tool.reader.faults import refuse_rows
from rtlib.tool.reader.options import ReadOptions

DAYS_IN_A_ROW = 6
MISTYPED_YEAR = (
    "which looks like a mistyped year. If it is right, keep one side with --start or --end"
)


def row_days(rows: pd.DataFrame, chosen: set[str], options: ReadOptions) -> tuple[int, set[str]]:
    """Return the days in a row's period, and the regions that are neither daily nor weekly.

    The period is 1 if any stretch of the rows is daily, and 7 if all are weekly. Regions with a gap
    that looks like a mistyped year are returned too. Any of these regions that is chosen is
    refused.
    """
    dated = rows[["region", "date"]].drop_duplicates().sort_values(["region", "date"])
    gaps = dated.groupby("region")["date"].diff().dt.days
    dated, gaps = dated[gaps.notna().to_numpy()], gaps.dropna()
    if gaps.empty:
        return (1 if options.report_date_column else 7), set()
    usual = gaps.median()
    if usual > 10 and len(gaps) > 2 and ((gaps - usual).abs() <= 3).mean() >= 0.8:
        spacings = {2: "a fortnight", 4: "a month", 13: "a quarter", 52: "a year"}
        apart = spacings.get(round(usual / 7), f"{usual:.0f} days")
        raise InputError(f"the rows are {apart} apart, too coarse for Rt: it needs days or weeks")
    daily, off_week = gaps == 1, gaps % 7 != 0
    sparse = off_week.any() if options.cumulative or options.rate_column else False
    if options.rate_column and not options.week_label:  # weekly samples, on days of their own
        sparse |= dated["date"].dt.day_of_week.nunique() > 1
    sparse |= options.zero_where_absent and off_week.mean() >= 0.3
    if sparse or daily.mean() >= 0.3 or daily.rolling(DAYS_IN_A_ROW).sum().max() == DAYS_IN_A_ROW:
        days, odd = 1, gaps < 0
    else:
        days, odd = 7, off_week | (not ((gaps == 7).any() or options.zero_where_absent))
    problem = "so the rows are neither daily nor weekly: is a date mistyped?"
    if not (options.zero_where_absent or options.cumulative):
        problem += (
            " If the cases are running totals, give --cumulative cases; if a day without a row "
            "had no cases, give --absent-as-zero"
        )
    start, end = np.array([options.start, options.end], "datetime64[D]")
    before = dated["date"] - pd.to_timedelta(gaps, unit="D")
    is_long = gaps > max(730, gaps.sum() / rows["region"].nunique() * 0.9)
    is_long &= ~((before < start) | (dated["date"] > end))
    faults = dated.assign(gap=gaps, why=np.where(odd, problem, MISTYPED_YEAR))[odd | is_long]
    refuse_rows(
        {
            region: f"{region}: {day:%Y-%m-%d} (line {line}) comes {gap:.0f} days after the date "
            f"before it, {why}"
            for line, region, day, gap, why in faults.drop_duplicates("region").itertuples()
            if region in chosen
        }
    )
    return days, set(faults["region"])


def in_use(rows: pd.DataFrame, days: int, options: ReadOptions) -> pd.Series:
    """Mark the rows that a period can use: not those past --end, or in a last week left out."""
    dates, last = rows["date"], rows["date"].max()
    used = dates <= pd.Timestamp(options.end or last) + pd.Timedelta(days=6)
    if days == 1 and options.step == "week" and dates.dt.day_of_week.nunique() == 7:
        used &= dates + pd.to_timedelta((5 - dates.dt.day_of_week) % 7, unit="D") <= last
    return used
