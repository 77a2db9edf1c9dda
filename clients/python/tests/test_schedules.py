import datetime
import random
from decimal import Decimal

import numpy
import openpyxl
import pandas
import pytest

import annex_client as annex

WALLS = [20, 21, 22, 23]


def test_a_schedule_has_units_and_goes_back_in_them(house):
    doors = house.schedule("IfcDoor", ["Name", "OverallWidth"], units="imperial")
    assert doors.attrs["units"] == {"OverallWidth": "ft"}
    assert doors.OverallWidth.tolist() == pytest.approx([1 / 0.3048, 0.8 / 0.3048])
    doors.loc[doors.id == 31, "OverallWidth"] = 3
    receipt = house.apply(doors, message="Wider")
    assert (receipt.version, receipt.matched) == (2, 1)
    assert (house.get(30).OverallWidth, house.get(31).OverallWidth) == (1, pytest.approx(0.9144))


def test_a_schedule_that_was_not_edited_commits_nothing(house):
    table = house.schedule("IfcElement", ["Name", "type.Name", "x"], all_properties=True)
    assert house.apply(table).version == house.version == 1


def test_a_table_that_has_lost_its_units_is_refused(house):
    doors = pandas.DataFrame({"id": [30], "OverallWidth": [900]})
    with pytest.raises(ValueError, match="OverallWidth"):
        house.apply(doors)
    house.apply(doors, units={"OverallWidth": "mm"})
    assert house.get(30).OverallWidth == pytest.approx(0.9)


@pytest.mark.parametrize(
    "change",
    [
        lambda doors: doors.rename(columns={"OverallWidth": "Overall Width"}),
        lambda doors: doors.assign(Measure=doors.OverallWidth),
        lambda doors: doors.assign(OverallHeight="6.5"),
        lambda doors: doors.assign(OverallHeight=Decimal("6.5")),
        lambda doors: doors.assign(OverallHeight=doors.OverallWidth),
    ],
)
def test_a_converted_schedule_takes_no_numbers_whose_unit_is_in_doubt(house, change):
    doors = house.schedule("IfcDoor", ["OverallWidth", "Measure"], units="imperial")
    with pytest.raises(ValueError, match="does not say the units"):
        house.apply(change(doors))


def test_a_merged_table_is_judged_by_the_schedule_that_it_is_based_on(house):
    doors = house.schedule("IfcDoor", ["Name", "OverallWidth"], units="imperial")
    with house.transaction() as tx:
        tx.set(30, Name="Theirs")
    prices = pandas.DataFrame({"id": [30, 31], "ReplacementCost": [900.0, 400.0]})
    house.apply(doors.merge(prices), based_on=doors, units={"ReplacementCost": ""})
    door = house.get(30)
    assert (door.Name, door.OverallWidth, door.ReplacementCost) == ("Theirs", 1, 900)


def test_an_added_or_respelled_column_undoes_no_newer_edit(house):
    doors = house.schedule("IfcDoor", ["Name", "OverallWidth"])
    with house.transaction() as tx:
        tx.set(30, ReplacementCost=11, OverallWidth=2)
    respelled = doors.rename(columns={"OverallWidth": "Overall Width"})
    for table in (doors.assign(ReplacementCost=5), respelled):
        with pytest.raises(annex.Aborted, match="#30"):
            house.apply(table)
    house.apply(doors.assign(ReplacementCost=5), prefer="model")
    assert [house.get(door).ReplacementCost for door in (30, 31)] == [11, 5]
    with pytest.raises(ValueError, match="other units"):
        house.apply(house.schedule("IfcDoor", ["OverallWidth"], units="imperial"), based_on=doors)


def test_new_properties_keep_the_types_of_their_columns(house):
    new = {
        "Q.Rate": 12.0,
        "Q.Count": 3,
        "Q.Tiny": 5e-05,
        "Q.Vast": 1e20,
        "Q.Code": "1.10",
        "Q.Word": "TRUE",
    }
    house.apply(house.schedule("IfcDoor", ["Name"]).assign(**new))
    stored = {name: house.get(30)[name] for name in new}
    assert stored == new and list(map(type, stored.values())) == list(map(type, new.values()))
    counts = house.schedule("IfcDoor", ["Q.Count"])
    house.apply(counts.assign(**{"Q.Count": [4.0, numpy.nan]}))
    assert house.rows("IfcDoor", ["Q.Count"]) == [
        {"id": 30, "Q.Count": 4},
        {"id": 31, "Q.Count": None},
    ]


def test_lists_are_written_whole_or_refused(house):
    wall = house.schedule("#20", ["Notes"])
    for notes in (["p | q", "r"], ["(none)"], [""]):
        with pytest.raises(ValueError, match="in a transaction"):
            house.apply(wall.assign(Notes=[notes]))
    house.apply(wall.assign(Notes=[["p", "r"]], Grid=[[[1.5, 2], [3]]]))
    assert (house.get(20).Notes, house.get(20).Grid) == (("p", "r"), ((1.5, 2), (3,)))


def test_the_same_moment_in_another_zone_is_no_edit(house):
    with house.transaction() as tx:
        tx.set(20, Seen="2026-03-01T09:30:00+01:00")
    wall = house.schedule("#20", ["Seen"])
    assert house.apply(wall.assign(Seen=pandas.to_datetime(wall.Seen, utc=True))).matched == 0


def test_groups_are_summed(house):
    groups = house.schedule("IfcDoor", group_by=["type.Name"], sum=["OverallWidth"])
    assert groups.to_dict("records") == [
        {"type.Name": "Oak single", "count": 2, "OverallWidth": pytest.approx(1.8)}
    ]


def test_a_cell_that_both_have_changed_is_a_conflict(house):
    walls = house.schedule("IfcWall", ["Name"])
    with house.transaction() as tx:
        tx.set(20, Name="Theirs")
    walls.loc[walls.id == 20, "Name"] = "Mine"
    with pytest.raises(annex.Aborted, match="#20 Name"):
        house.apply(walls)
    house.apply(walls, prefer="table")
    assert house.get(20).Name == "Mine"


def test_a_workbook_goes_out_and_comes_back(house, tmp_path):
    path = tmp_path / "walls.xlsx"
    house.export_schedule(path, "IfcWall", ["Name"])
    book = openpyxl.load_workbook(path)
    [cell] = [it for row in book.worksheets[0].rows for it in row if it.value == "Partition"]
    cell.value = "Screen"
    book.save(path)
    assert house.apply(path).matched == 1
    assert house.get(23).Name == "Screen"


@pytest.mark.parametrize(
    ("name", "given", "stored"),
    [
        ("Note", datetime.date(2026, 3, 1), "2026-03-01"),
        ("Note", pandas.Timestamp("2026-03-01"), "2026-03-01"),
        ("Note", numpy.datetime64("2026-03-01T09:30", "ns"), "2026-03-01T09:30:00"),
        ("Note", "$", "$"),
        ("Seen", pandas.Timestamp("2026-03-01 09:30+01:00"), "2026-03-01T08:30:00Z"),
        ("Seen", pandas.NaT, None),
        ("Whole", pandas.NA, None),
        ("Whole", numpy.int64(7), 7),
        ("Measure", numpy.float32(0.5), 0.5),
        ("Flag", numpy.True_, True),
    ],
)
def test_values_of_pandas_and_numpy_are_taken(house, name, given, stored):
    with house.transaction() as tx:
        for wall in (20, 21):
            tx.set(wall, Note="-", Seen="2000-01-01T00:00:00Z", Whole=1, Measure=1.0, Flag=False)
    with house.transaction() as tx:
        tx.set(20, {name: given})
    table = house.schedule("#21", [name]).astype({name: object})
    table.loc[0, name] = given
    house.apply(table)
    for value in (house.get(20)[name], house.get(21)[name]):
        if name == "Seen" and stored:
            assert pandas.Timestamp(value) == pandas.Timestamp(stored)
        else:
            assert value == stored


def test_a_time_without_a_zone_gets_that_of_the_table(house):
    times = pandas.to_datetime(["2026-03-01 00:00", "2026-03-01 09:30"])
    house.apply(pandas.DataFrame({"id": [20, 21], "Seen": times}), utc_offset="+01:00")
    assert [pandas.Timestamp(house.get(wall).Seen) for wall in (20, 21)] == [
        pandas.Timestamp("2026-02-28 23:00Z"),
        pandas.Timestamp("2026-03-01 08:30Z"),
    ]


def test_many_edited_rows_are_judged_against_the_newest_version(house):
    with house.transaction() as tx:
        for number in range(250):
            tx.create("IfcMaterial", Name=f"M{number}")
    table = house.schedule("IfcMaterial", ["Name"])
    with house.transaction() as tx:
        tx.set(table.id.iloc[-1], Name="Theirs")
    table["Name"] += "!"
    assert house.apply(table, prefer="model").matched == 249


def test_the_float_ids_of_iterrows_are_taken(house):
    with house.transaction() as tx:
        for _, row in house.schedule("IfcDoor", ["OverallWidth"]).iterrows():
            assert isinstance(row["id"], float)
            tx.set(row["id"], OverallWidth=2 * row["OverallWidth"])
    assert house.get(numpy.float64(31)).OverallWidth == 1.6


TEXTS = ["a", "=1+1", "-", "'x", "007", "TRUE", "1,5", "#20", 'ü\n"', "a | b"]
CHOICES = {
    "Note": TEXTS,
    "AssetTag": TEXTS,
    "Whole": [0, -1, 2**53 + 1, 1000],
    "Measure": [0.1, -2.5, 1e-7, 1e22, 1.234],
    "Flag": [True, False],
}


@pytest.mark.parametrize("seed", range(3))
def test_applying_writes_the_edited_cells_and_no_others(house, seed):
    """The oracle is a dictionary, to which the model's edits and then the table's are made."""
    chance = random.Random(seed)
    expected = {(wall, name): None for wall in WALLS for name in CHOICES}

    def edits():
        cells = chance.sample(sorted(expected), 5)
        return {cell: chance.choice([None, *CHOICES[cell[1]]]) for cell in cells}

    for _ in range(15):
        table, shown = house.schedule("IfcWall", list(CHOICES)), dict(expected)
        table = table.astype(dict.fromkeys(CHOICES, object)).set_index("id")
        with house.transaction() as tx:
            for (wall, name), value in edits().items():
                tx.set(wall, {name: value})
                expected[wall, name] = value
        for cell, value in edits().items():
            table.at[cell] = value
            if value != shown[cell]:
                expected[cell] = value
        before = house.version
        house.apply(table.sample(frac=1, random_state=seed), prefer="table")
        assert house.version <= before + 1
        walls = {wall: house.get(wall) for wall in WALLS}
        assert {(wall, name): walls[wall][name] for wall, name in expected} == expected
