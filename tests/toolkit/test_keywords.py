"""The toolkit's signatures, and its errors in Python's terms."""

import inspect

import pytest

import wrgeo
from wrgeo.config import options
from wrgeo.files.spec import InputSpec
from wrgeo.sources.spec import RightsSpec, StreamsSpec
from wrgeo.toolkit.keywords import in_python_terms

SET_BY_WRGEO = {"path", "key", "held"}


@pytest.mark.parametrize(
    ("function", "section"),
    [
        (wrgeo.build_basin, options.Inputs),
        (wrgeo.build_basin, options.EtlOptions),
        (wrgeo.Basin.market, options.MarketOptions),
        (wrgeo.Basin.water, options.FlowOptions),
        (wrgeo.Market.solve, options.SolveOptions),
        (wrgeo.Market.draw, options.UncertaintyOptions),
        (wrgeo.clear_book, options.ClearOptions),
        (wrgeo.read_rights, RightsSpec),
        (wrgeo.read_streams, StreamsSpec),
        (wrgeo.read_fields, InputSpec),
        (wrgeo.read_watersheds, InputSpec),
    ],
)
def test_every_key_is_a_keyword_with_the_same_default(function, section):
    keywords = inspect.signature(function).parameters
    for key in section.model_fields.keys() - SET_BY_WRGEO:
        if not section.model_fields[key].is_required():
            assert keywords[key].default in (None, section.model_fields[key].default), key


@pytest.fixture(scope="module")
def example():
    return wrgeo.build_basin(**wrgeo.example_inputs())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda basin: basin.market(availabilty=0.5),
            'Basin.market has no keyword "availabilty". Did you mean "availability"?',
        ),
        (
            lambda basin: basin.market(valuation="net"),
            'Basin.market has no keyword "valuation". Give it to build_basin.',
        ),
        (
            lambda basin: basin.market(availability=50),
            "Basin.market: availability=50: should be a share from 0 to 1; write 50% as 0.5.",
        ),
        (
            lambda basin: basin.market(proration=0.5),
            "Basin.market: proration and proration_date go together; give both or neither.",
        ),
        (
            lambda basin: basin.market().solve(floors={"share": 2}),
            'Market.solve: floors["share"]=2: should be a share from 0 to 1; write 50% as 0.5.',
        ),
        (
            lambda basin: basin.market().solve(floors={}),
            "Market.solve: `floors`: give units, or share (of need).",
        ),
        (
            lambda basin: basin.water(year=2015),
            'Basin.water has no keyword "year". Did you mean "years"?',
        ),
        (
            lambda _: wrgeo.build_basin(**wrgeo.example_inputs(), within=1, outlet=(-120, 46)),
            "build_basin: give either `outlet` or `within`, not both.",
        ),
        (
            lambda _: wrgeo.build_basin(**wrgeo.example_inputs() | {"fields": None}),
            "build_basin: nothing says what is grown. Give `fields` or `cropland`, or set "
            'without_fields="estimate".',
        ),
    ],
)
def test_errors_name_keywords_and_no_section_of_a_pipeline_file(example, call, message):
    with pytest.raises(wrgeo.InputError) as refusal:
        call(example)
    assert str(refusal.value) == message


def test_users_own_names_are_not_rewritten():
    message = 'streams.links.csv and basin.watersheds.csv have "market.years" and "book.path".'
    assert in_python_terms(message) == message


def test_a_keyword_that_is_none_is_as_good_as_absent():
    basin = wrgeo.build_basin(**wrgeo.example_inputs(), links=None, max_snap_m=None)
    assert basin.market(availability=None).solve().welfare_usd == 64_000


def test_the_crs_to_measure_in_may_be_a_frames_own():
    inputs = wrgeo.example_inputs()
    utm = inputs["streams"].to_crs(32610).crs
    assert wrgeo.build_basin(**inputs, crs=utm).rights.crs == utm
