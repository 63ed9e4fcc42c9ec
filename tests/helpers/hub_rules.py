"""A made-up forecast hub, and a check of a submission against any hub's `tasks.json`."""

import pandas as pd


def days(first, count):
    return list(pd.date_range(first, periods=count, freq="7D").strftime("%Y-%m-%d"))


def made_up_hub():
    """Unlike the CDC's in every name. It requires samples, and has a task that is not ours."""
    dates = {"required": None, "optional": days("2021-01-02", 30)}
    weekly = {
        "task_ids": {
            "origin_date": dates,
            "outcome": {"required": ["admissions"], "optional": None},
            "weeks_ahead": {"required": [0, 1], "optional": [-1, 2, 5]},
            "area": {"required": ["A"], "optional": ["B", "C"]},
            "age_group": {"required": None, "optional": ["all"]},
            "target_date": dates,
        },
        "output_type": {
            "quantile": {
                "output_type_id": {"required": [0.1, 0.5, 0.9]},
                "is_required": True,
                "value": {"type": "integer", "minimum": 0},
            },
            "sample": {
                "output_type_id_params": {
                    "type": "integer",
                    "min_samples_per_task": 30,
                    "max_samples_per_task": 40,
                    "compound_taskid_set": ["origin_date", "area"],
                },
                "is_required": True,
                "value": {"type": "integer", "minimum": 0},
            },
            "pmf": {"output_type_id": {"required": ["up", "down"]}, "is_required": False},
        },
        "target_metadata": [
            {
                "target_id": "admissions",
                "target_keys": {"outcome": "admissions"},
                "target_units": "count",
                "time_unit": "week",
            }
        ],
    }
    peak = {
        "task_ids": {"origin_date": dates, "season": {"optional": ["2020/21"]}},
        "output_type": {"pmf": {"is_required": False}},
        "target_metadata": [{"target_id": "peak week", "target_keys": {"outcome": "peak week"}}],
    }
    rounds = {"round_id_from_variable": True, "round_id": "origin_date"}
    return {"rounds": [rounds | {"model_tasks": [weekly, peak]}]}


def check_submission(path, rules):
    """Gives the table, as text, if the first task of the first round takes it."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    tasks = rules["rounds"][0]["model_tasks"]
    headers = list(dict.fromkeys(name for task in tasks for name in task["task_ids"]))
    assert list(table) == [*headers, "output_type", "output_type_id", "value"]
    for name in headers:
        ids = tasks[0]["task_ids"].get(name, {"required": ["NA"]})
        required, optional = (
            set(map(str, ids.get(kind) or [])) for kind in ("required", "optional")
        )
        assert required <= set(table[name]) <= required | optional, name
    assert not table.duplicated([*headers, "output_type", "output_type_id"]).any()
    types = tasks[0]["output_type"]
    for _, rows in table.groupby(headers):
        assert {name for name in types if types[name]["is_required"]} <= set(rows["output_type"])
        for kind, its in rows.groupby("output_type"):
            values, form = its["value"].astype(float), types[kind]
            assert values.min() >= form["value"]["minimum"]
            assert form["value"]["type"] != "integer" or its["value"].str.isdecimal().all()
            if kind == "quantile":
                assert list(map(float, its["output_type_id"])) == form["output_type_id"]["required"]
                assert values.is_monotonic_increasing
            else:
                sampling = form["output_type_id_params"]
                assert (
                    sampling["min_samples_per_task"] <= len(its) <= sampling["max_samples_per_task"]
                )
                paths = table[table["output_type"] == kind].groupby("output_type_id")
                assert (paths[sampling["compound_taskid_set"]].nunique() == 1).all(axis=None)
    return table
