"""Cells that say nothing, rows that only look like footers, and merged cells, in every table."""

import pandas as pd
import pytest
import xlwt

import wrgeo
from tests.files.saving import saved, workbook
from wrgeo.errors import InputError
from wrgeo.files.spec import InputSpec
from wrgeo.files.tables import read_table
from wrgeo.sources.book import read_book
from wrgeo.sources.corrections import read_corrections
from wrgeo.sources.crops import load_crop_mixes
from wrgeo.sources.crops.user_table import read_user_table
from wrgeo.sources.floor_groups import read_floor_groups
from wrgeo.sources.flows import read_gauges, read_instream_rules

NOTHING = ["-", "--", "\u2014", "?", "none", "NONE", "n/a", "N.A.", "(blank)", "TBD", "Unknown"]
ERRORS = ["#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#BEZUG!", "Err:502"]
BOOK = ["right_id", "side", "volume_af", "price_usd_per_af", "reach_id"]
OFFER, BID = ["A", "offer", 40, 100, "west"], ["C", "bid", 20, 150, "stem"]


def csv(folder, *rows):
    return saved(folder / "table.csv", "".join(",".join(map(str, row)) + "\n" for row in rows))


def xlsx(folder, *rows, merged=()):
    def merge(book):
        for top, bottom, column in merged:
            book.active.merge_cells(None, top, column, bottom, column)

    return workbook(folder / "table.xlsx", {"Sheet": rows}, merge)


def xls(folder, *rows, merged=()):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet", cell_overwrite_ok=True)
    for number, row in enumerate(rows):
        for place, cell in enumerate(row):
            sheet.write(number, place, cell)
    for top, bottom, column in merged:
        sheet.merge(top - 1, bottom - 1, column - 1, column - 1)
    book.save(folder / "table.xls")
    return InputSpec(path=folder / "table.xls")


def frame(_folder, header, *rows):
    return InputSpec(path=pd.DataFrame(rows, columns=header))


def cleared(spec):
    book = spec.held.frame if spec.held else spec.path
    return wrgeo.clear_book(book, wrgeo.example_inputs()["streams"])


def gain_usd(**changed):
    basin = wrgeo.build_basin(**wrgeo.example_inputs() | changed)
    return basin.market(availability=0.5).solve().welfare_usd


@pytest.mark.parametrize("save", [csv, xlsx, frame])
def test_a_placeholder_is_no_holder(tmp_path, save):
    holders = [*NOTHING, *ERRORS, 0, "Nan", "None Such Ranch", "#1 Ditch"]
    rows = [[number, 10, holder] for number, holder in enumerate(holders, start=1)]
    read = read_corrections(save(tmp_path, ["right_id", "irrigated_acres", "holder"], *rows))
    assert read.rows.holder.dropna().tolist() == ["Nan", "None Such Ranch", "#1 Ditch"]
    assert any("6 of 21 cells hold a formula's error" in note for note in read.notes)


def test_the_rule_is_the_same_in_a_long_column():
    cells = [*NOTHING, *ERRORS, *(f"farm {number}" for number in range(600))]
    table = read_table(InputSpec(path=pd.DataFrame({"id": cells})), {"id": []})
    assert table.ids("id").tolist() == [""] * 17 + cells[17:]
    assert table.text("id")[:17].tolist().count("") == 13  # The four words stay.


def test_rights_with_a_placeholder_for_a_holder_trade_alone(tmp_path):
    # 40 af x ($1,000 - $100) + 40 af x ($1,000 - $300).
    fixes = csv(tmp_path, ["right_id", "irrigated_acres", "holder"], [1, 10, "-"], [3, 10, "-"])
    assert gain_usd(corrections=fixes.path) == 64_000
    rights = wrgeo.example_inputs()["rights"]
    assert gain_usd(rights=rights.assign(holder=[0, "Ann", 0, "Bo"])) == 64_000


@pytest.mark.parametrize(
    ("holders", "read"),
    [([0, 417, 0, 12], ["", "417", "", "12"]), ([0, 1, 0, 2], ["0", "1", "0", "2"])],
)
def test_0_is_a_holder_only_where_holders_count_from_it(holders, read):
    rights = wrgeo.read_rights(wrgeo.example_inputs()["rights"].assign(holder=holders))
    assert rights.records.holder.tolist() == read
    assert any("2 of 4 values are 0" in note for note in rights.notes)


def test_rights_whose_ids_a_lookup_lost_are_refused_and_not_joined():
    rights = wrgeo.example_inputs()["rights"]
    for ids in ([0, 2, 0, 4], ["#REF!", 2, "#REF!", 4], ["-", 2, "none", 4]):
        with pytest.raises(InputError, match=r"2 of 4 rows have .*\(rows 0, 2"):
            wrgeo.read_rights(rights.assign(right_id=ids))
    assert len(wrgeo.read_rights(rights.assign(right_id=[0, 2, 5, 7])).records) == 4


def test_a_placeholder_is_no_group_and_no_gauge(tmp_path):
    rows = [[7, "-", 2], [8, "-", 3], [9, 0, 4], [10, 0, 5], [11, "North", 6]]
    members = read_floor_groups(csv(tmp_path, ["right_id", "group", "units"], *rows))
    assert members.set_index("group").units.to_dict() == {
        **{"7": 2, "8": 3, "9": 4, "10": 5},
        "North": 6,
    }
    with pytest.raises(InputError, match='rows name no gauge \\(row 2: "#REF!"'):
        read_gauges(csv(tmp_path, ["gauge", "reach_id"], ["#REF!", "stem"]))


def test_none_under_irrigation_is_still_dry_land():
    fields = wrgeo.example_inputs()["fields"].assign(irrigation=["None", "-", "none", "Drip"])
    assert wrgeo.read_fields(fields).is_irrigated.tolist() == [False, True, False, True]


@pytest.mark.parametrize("column", ["include", "reach_id", "qa_af", "priority_date"])
def test_a_failed_formula_does_not_pass_for_no_correction(tmp_path, column):
    with pytest.raises(InputError, match='row 2: "#REF!"'):
        read_corrections(csv(tmp_path, ["right_id", column], [1, "#REF!"]))


@pytest.mark.parametrize(
    "ids", [("Hops Farm", "Hops farm"), ("0417", "417"), ("Smith, J.", "Smith J"), ("A-1", "A1")]
)
def test_one_participant_spelt_twice_is_refused(ids):
    book = frame(None, BOOK, [ids[0], *OFFER[1:]], [ids[1], *BID[1:]])
    with pytest.raises(InputError, match=r"(?s)row 0 .* spells differently.*row 1 "):
        cleared(book)


@pytest.mark.parametrize("name", ["#REF!", "-", "none", 0])
def test_a_placeholder_is_no_participant(tmp_path, name):
    with pytest.raises(InputError, match=r"1 faulty row.*\n  row 2 "):
        cleared(csv(tmp_path, BOOK, [name, *OFFER[1:]], BID))


def test_ids_that_differ_between_their_digits_are_two_participants():
    book = frame(None, BOOK, ["1-23", *OFFER[1:]], ["12-3", *BID[1:]])
    assert cleared(book).welfare_usd == 20 * (150 - 100)


def test_a_group_spelt_twice_is_refused(tmp_path):
    with pytest.raises(InputError, match="Spell each group one way"):
        read_floor_groups(csv(tmp_path, ["right_id", "group"], [1, "07"], [2, "7"]))


def test_an_accounting_dash_is_no_dollars(tmp_path):
    rows = [["A", "offer", 40, " $-   ", "west"], ["B", "bid", 30, " $300.00 ", "stem"], BID]
    assert cleared(csv(tmp_path, BOOK, *rows)).welfare_usd == 30 * 300 + 10 * 150
    header = ["crop", "value_usd_per_acre", "water_af_per_acre"]
    figures, _ = read_user_table(csv(tmp_path, header, ["Hops", "$ -", 3], ["Apple", "-", 3]))
    assert [figures[crop].value_usd_per_acre for crop in ("Hops", "Apple")] == [0, None]


NAMES = ["generated 1", "End of the Road Ranch", "Page 2 Ranch", "12 Rows Vineyard", "# 2 Ditch"]


@pytest.mark.parametrize("save", [csv, xlsx])
@pytest.mark.parametrize("name", [*NAMES, "Total", "Source: Spring", "* Star", "# Ditch"])
def test_a_full_step_is_read_whatever_its_name(tmp_path, save, name):
    book = save(tmp_path, [*BOOK, "notes"], [*OFFER, ""], [name, "bid", 30, 300, "stem", ""])
    assert read_book(book).steps.right_id.tolist() == ["A", name]


def test_a_step_named_like_a_footer_trades(tmp_path):
    book = csv(tmp_path, BOOK, OFFER, BID, ["End of the Road Ranch", "bid", 30, 300, "stem"])
    assert cleared(book).welfare_usd == 30 * (300 - 100) + 10 * (150 - 100)
    with pytest.raises(InputError, match=r"row 3 .* has no price"):
        read_book(csv(tmp_path, BOOK, OFFER, ["Page 2 Ranch", "bid", 30, "", "stem"]))


@pytest.mark.parametrize("name", NAMES)
def test_a_full_row_is_read_in_tables_of_any_width(tmp_path, name):
    assert name in read_floor_groups(csv(tmp_path, ["right_id"], [1], [name])).right_id.tolist()
    gauges = read_gauges(csv(tmp_path, ["gauge", "reach_id"], ["A", "west"], [name, "stem"]))
    assert name in gauges.gauges.gauge.tolist()
    header, rule = ["rule", "priority_date", "from", "to", "min_cfs", "reach_id"], "1976-01-01"
    rules = read_instream_rules(csv(tmp_path, header, [name, rule, "01-01", "12-31", 5, "stem"]))
    assert rules.rules.rule.tolist() == [name]


def test_a_sparse_record_below_a_gap_is_read(tmp_path):
    header = ["right_id", "include", *"abcdefghij"]
    read = read_corrections(xlsx(tmp_path, header, [1, "no"], [], [2, "no"]))
    assert read.rows.right_id.tolist() == ["1", "2"]


@pytest.mark.parametrize(
    "footer",
    ["Total,30", "Source: NASS, 2020", "Generated on May 5, 2020", "# acres, 2020", "2 rows,"],
)
def test_true_footers_are_still_left_out(tmp_path, footer):
    mix = saved(tmp_path / "mix.csv", f"crop,acres\nApple,10\nHops,20\n{footer}\n")
    assert load_crop_mixes(mix).default.to_dict() == {"Apple": 10, "Hops": 20}


@pytest.mark.parametrize("save", [xlsx, xls])
class TestMergedCells:
    def test_a_tall_row_counts_once(self, tmp_path, save):
        rows = [
            [*BOOK, "notes"],
            [*OFFER, "one"],
            [*[""] * 5, "two"],
            ["B", "bid", 30, 300, "stem"],
        ]
        book = save(tmp_path, *rows, BID, merged=[(2, 3, column) for column in range(1, 6)])
        assert cleared(book).welfare_usd == 30 * 200 + 10 * 50
        rows = [["crop", "acres", "notes"], ["Apple", 10, "one"], ["", "", "two"], ["Hops", 20]]
        mix = load_crop_mixes(save(tmp_path, *rows, merged=[(2, 3, 1), (2, 3, 2)]))
        assert mix.default.to_dict() == {"Apple": 10, "Hops": 20}

    def test_steps_may_share_a_name_and_a_price_but_not_a_volume(self, tmp_path, save):
        rows = BOOK, OFFER, ["", "offer", 5, "", "east"]
        book = read_book(save(tmp_path, *rows, merged=[(2, 3, 1), (2, 3, 4)]))
        assert any(
            'merged with the row above, and repeat it (row 3: "100")' in n for n in book.notes
        )
        assert book.steps[BOOK].to_numpy().tolist() == [OFFER, ["A", "offer", 5, 100, "east"]]
        with pytest.raises(InputError, match=r"row 3 .* merged with the row above"):
            read_book(save(tmp_path, BOOK, OFFER, ["B", "offer", "", 90], merged=[(2, 3, 3)]))

    def test_a_volume_may_span_the_rows_of_one_right_only(self, tmp_path, save):
        header = ["right_id", "priority_date", "qa_af", "lon", "lat"]

        def rights(second_id):
            rows = [1, "1900-01-01", 40, -120, 46], [second_id, "1900-01-01", "", -121, 46]
            return wrgeo.read_rights(save(tmp_path, header, *rows, merged=[(2, 3, 3)]).path)

        assert (rights(1).records.qa_af.tolist(), len(rights(1).diversions)) == ([40], 2)
        with pytest.raises(InputError, match=r'"qa_af": 1 of 2 .* count twice \(row 3'):
            rights(2)

    def test_corrections_and_floors_count_a_merged_amount_once(self, tmp_path, save):
        fixes = save(tmp_path, ["right_id", "qa_af"], [1, 40], [2, ""], merged=[(2, 3, 2)])
        with pytest.raises(InputError, match=r"count twice \(row 3"):
            read_corrections(fixes)
        rows = ["right_id", "group", "units"], [1, "North", 4], [2, "North", ""], [3, "South", ""]
        members = read_floor_groups(save(tmp_path, *rows, merged=[(2, 3, 3)]))
        assert members.units.fillna(0).tolist() == [4, 4, 0]
        with pytest.raises(InputError, match=r"count twice \(row 4"):
            read_floor_groups(save(tmp_path, *rows, merged=[(2, 4, 3)]))
