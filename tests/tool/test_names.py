"""`--names`, a small table of the regions' codes and names."""

import pytest
from signals import latest, run_of, signal, table

from rtlib import InputError
from rtlib.tool.reader.names import read_names


def names_in(text, tmp_path, regions=("06", "35")):
    (tmp_path / "names.csv").write_text(text, encoding="utf-8")
    said = []
    return read_names(tmp_path / "names.csv", regions, said.append), said


@pytest.mark.parametrize(
    "text",
    [
        "fips,state\n06,California\n35,Nuevo México\n48,Texas\n",
        "state;fips\nCalifornia;6\nNuevo México;35\n",
        "06\tCalifornia\n35\tNuevo México\n",
        "# from the census\nshort,location,location_name\nCA,06,California\nNM,35,Nuevo México",
    ],
)
def test_codes_and_names_are_found_in_any_order(text, tmp_path):
    assert names_in(text, tmp_path) == ({"06": "California", "35": "Nuevo México"}, [])


def test_a_region_without_a_name_is_told_of(tmp_path):
    names, (warning,) = names_in("fips,state\n06,California\n", tmp_path)
    assert names == {"06": "California"} and "no name for 1 region(s), such as '35'" in warning


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("fips,state\n01,Alabama\n", "holds a region, such as '06'"),
        ("fips,state\n06,California\n6,Colorado\n", "two names, 'California' and 'Colorado'"),
        ("fips,state\n06,California\n35,Washington, D.C.\n", "more cells than the first row"),
        ("fips,state,capital\n06,California,Sacramento\n", "header has the word 'name'"),
        ("06\n35\n", "needs two columns"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(text, words, tmp_path):
    with pytest.raises(InputError, match=words):
        names_in(text, tmp_path)


def test_names_reach_the_tables_as_text_and_need_no_refit(tmp_path, capsys):
    (names := tmp_path / "names.csv").write_text("code,name\n06,=California\n")
    out = run_of(tmp_path / "out", [signal("06")])
    run_of(out, [signal("06")], "--names", names, "--title", "Flu <b>")
    said = capsys.readouterr().err
    assert "1 of 1 regions are already done" in said and "growing in =California" in said
    assert latest(out)["name"].to_dict() == {"06": "'=California"}
    assert set(table(out, "estimates")["name"]) == {"'=California"}
    assert "<h1>Flu &lt;b&gt;</h1>" in (out / "report.html").read_text(encoding="utf-8")
