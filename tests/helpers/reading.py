"""Everything that a reading holds, in a form that can be compared."""


def facts(regions):
    return {name: _facts(series) for name, series in regions.items()}


def _facts(series):
    source = series.source and vars(series.source) | {
        "days": series.source.days and _facts(series.source.days)
    }
    partial = None if series.partial is None else list(series.partial)
    return series.to_frame().to_csv(), series.warnings, partial, source
