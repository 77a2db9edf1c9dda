import math
from datetime import UTC, datetime

import pytest

import annex_client as annex


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("Flag", False),
        ("Maybe", annex.UNKNOWN),
        ("Maybe", True),
        ("Whole", 0),
        ("Whole", -(2**63)),
        ("Measure", 0.1 + 0.2),
        ("Measure", -0.0),
        ("Measure", 5e-324),
        ("Note", ""),
        ("Note", "$ 'é' \\X2\\ 壁 🏠\n"),
        ("Note", None),
        ("Bits", annex.Binary("31")),
        ("Shape", annex.Enumeration("SHEAR")),
        ("Choice", annex.Typed("IfcLabel", "EI60")),
        ("Choice", annex.Typed("IfcLogical", annex.UNKNOWN)),
        ("Choice", annex.Typed("IfcComplexNumber", (1.0, 2.5))),
        ("Grid", ((1.0, 2.0), ())),
        ("Notes", ()),
        ("Manual", annex.File("pump.pdf", bytes(range(256)))),
    ],
)
def test_a_value_comes_back_as_it_was_written(house, name, value):
    with house.transaction() as tx:
        tx.set(20, {name: value})
    assert repr(house.get(20)[name]) == repr(value)
    assert house.get(20)[name] == value


def test_every_value_read_can_be_written_back(house, tmp_path):
    with house.transaction() as tx:
        for instance in house.select():
            values = instance.attributes.items()
            tx.set(instance, {name: it for name, it in values if it is not annex.DERIVED})
    assert house.at(1).diff(house, instances=True) == []
    assert house.get(2).attributes["Dimensions"] is annex.DERIVED


@pytest.mark.parametrize(
    ("text", "number"),
    [("1.#INF", math.inf), ("-1.#INF", -math.inf), ("-1.#IND", math.nan), ("1.E999", math.inf)],
)
def test_a_number_that_is_not_finite_keeps_its_spelling(client, edited, text, number):
    client.import_file(edited("'D1',2.1", f"'D1',{text}"), model="odd")
    odd = client.model("odd")
    assert odd.get(30).OverallHeight == annex.Numeral(text)
    assert repr(odd.rows("IfcDoor", ["OverallHeight"])[0]["OverallHeight"]) == repr(number)


@pytest.mark.parametrize("value", [math.nan, math.inf, 2**70 + 1])
def test_a_number_that_does_not_fit_is_refused_and_not_rounded(house, value):
    with pytest.raises(annex.InvalidArgument, match="Measure"), house.transaction() as tx:
        tx.set(20, Measure=value)


def test_python_values_are_converted(house):
    class Array:
        def tolist(self):
            return [[1, 2]]

    seen = datetime(2026, 3, 1, 9, tzinfo=UTC)
    with house.transaction() as tx:
        tx.set(20, Seen=seen, Shape="shear", Notes={"b", "a"}, Grid=Array())
    wall = house.get(20)
    assert datetime.fromisoformat(wall.Seen) == seen
    assert (wall.Shape, wall.Notes, wall.Grid) == ("SHEAR", ("a", "b"), ((1.0, 2.0),))


def test_what_cannot_be_a_value_is_refused_where_it_is_written(house):
    endless = []
    endless.append(endless)
    with house.transaction() as tx:
        with pytest.raises(TypeError, match="File or Binary"):
            tx.set(20, Manual=b"bare")
        with pytest.raises(ValueError, match="no time zone"):
            tx.set(20, Seen=datetime(2026, 3, 1, tzinfo=UTC).replace(tzinfo=None))
        with pytest.raises(ValueError, match="nest"):
            tx.set(20, Grid=endless)
    assert tx.receipt.position == 0


def test_large_values_are_fetched_wherever_they_were_omitted(house):
    manual, text = annex.File("big.pdf", bytes(range(256)) * 20_000), "long " * 600_000
    with house.watch() as watch:
        with house.transaction() as tx:
            tx.set(20, {"Notes.Long": annex.Typed("IfcText", text)}, Manual=manual)
        assert manual in [it.value for it in next(watch).events]
    wall = house.get(20)
    assert wall.Manual == manual
    assert wall.attributes["Kinds.Sample.Manual"] == manual
    assert wall.effective["Kinds.Sample.Manual"] == manual
    assert wall.psets["Notes"]["Long"] == text
    assert house.rows("IfcWall", ["Notes.Long"])[0]["Notes.Long"] == text
    [difference] = house.at(1).diff(house)
    assert {it.new for it in difference.changes} == {manual, annex.Typed("IfcText", text)}
