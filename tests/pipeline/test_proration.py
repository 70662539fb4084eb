"""A proration in a run of several basins, of which only some have rights of its date."""

from datetime import date

import pytest

import wrgeo

EACH = {"each_watershed": True, "extras_for": []}


def proration(day):
    return {"curtailment": "prorate", "proration": [0.5], "proration_date": day}


def test_a_basin_with_no_right_of_the_date_keeps_all_its_water(basin):
    # In the forks, right 2 is halved and right 4 is cut. Right 3 has the stem to itself.
    run = basin.run(basin=EACH, market=proration(date(1901, 6, 1)))
    assert run.failed_basins == {}
    totals = run.table("totals").set_index("scenario")
    assert totals.loc["u10_p050", ["basins", "need_af", "short_af"]].tolist() == [2, 160, 60]
    assert totals.basins["u10_a050"] == 2
    stem = wrgeo.open_run(run.folder / "basins" / "2")
    assert "no right here has that date" in stem.manifest["headline"]


@pytest.mark.parametrize("basins", [EACH, {}])
def test_a_date_that_no_basin_has_is_refused(basin, basins):
    with pytest.raises(wrgeo.InputError, match="No right in the market has the priority date"):
        basin.run(basin=basins, market=proration(date(1905, 5, 10)))
