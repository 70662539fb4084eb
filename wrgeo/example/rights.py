"""Invent the example's water rights, as the four tables of Ecology's geodatabase."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from wrgeo.example.drainage import roughen
from wrgeo.example.farmland import QUARTER_SECTION_M
from wrgeo.example.flowlines import MAIN_RIVER

RIGHTS = 400
FIRST_RIGHT_ID = 9_000_001
DISTRICTS = 3
PROJECT_DATE = "1905-05-10"
FAULTS_OF_A_KIND = 3

# Records that stay out of the market for what their attributes say.
ATTRIBUTE_FAULTS: tuple[dict[str, object], ...] = (
    {"WaRecRCWClassTypeCode": "groundwater"},
    {"WaRecProcessStatusTypeCode": "Inactive"},
    {"PurposeOfUseTypeCodes": "DM ST"},
    {"WaRecPhaseTypeCode": "NewApp"},
    {"WaRecPhaseTypeCode": "ChangeROE"},
    {"WaRecPhaseTypeCode": "Claim", "PriorityDate": None},
    {"PriorityDate": "2989-06-01"},
)
PLACE_FAULTS = ("no diversion", "far from a stream", "no place of use", "stand-in", "bow tie")


def make_rights(
    rng: np.random.Generator, streams: gpd.GeoDataFrame, fields: gpd.GeoDataFrame, scale: float
) -> dict[str, pd.DataFrame]:
    """Make the tables, by layer name, with a few faults of each kind that real records have.

    The first few rights belong to irrigation districts.
    """
    count = round(RIGHTS * scale)
    ids = np.arange(count) + FIRST_RIGHT_ID
    district_places, intakes = _districts(streams, scale)
    farm_places, farms = _farms(rng, fields, count - DISTRICTS)
    places = np.concatenate([district_places, farm_places])
    records = _records(rng, ids, _irrigated_acres(places, fields))
    diversions = _diversions(rng, ids, np.concatenate([intakes, farms]), streams)
    land = gpd.GeoDataFrame({"WR_DOC_ID": ids, "Quality_CD": "G", "Fill_CD": 7}, geometry=places)

    kinds = len(ATTRIBUTE_FAULTS) + len(PLACE_FAULTS)
    each = max(1, round(FAULTS_OF_A_KIND * scale))
    faulty = rng.choice(ids[DISTRICTS:], (kinds, each), replace=False)
    for fault, chosen in zip(ATTRIBUTE_FAULTS, faulty, strict=False):
        records.loc[records["WR_Doc_ID"].isin(chosen), list(fault)] = list(fault.values())
    misplaced = dict(zip(PLACE_FAULTS, faulty[len(ATTRIBUTE_FAULTS) :], strict=True))
    diversions = _spoil_diversions(diversions, misplaced, streams)
    return {
        "DevicePoints": diversions.drop(columns="WR_Doc_ID"),
        "WaterRightRelate": pd.DataFrame(diversions[["D_Point_ID", "WR_Doc_ID"]]),
        "PlaceOfUse": _spoil_places(land, misplaced),
        "WaterRightTrackingSystem": _with_repeated_rows(rng, records),
    }


def _districts(streams: gpd.GeoDataFrame, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Draw long, detailed places of use on the main river, and the point that feeds each."""
    stem = streams[streams["GNIS_NAME"] == MAIN_RIVER].sort_values("QE_MA")
    heads = shapely.get_coordinates(stem.interpolate(0.3, normalized=True).to_numpy())
    stretches = np.array_split(heads[len(heads) // 2 :], 2 * DISTRICTS)[1::2]
    strips = shapely.buffer([shapely.linestrings(xy) for xy in stretches], 1300 * scale**0.25)
    vertex_spacing_m = shapely.length(strips) / (2500 * scale)
    outlines = shapely.transform(shapely.segmentize(strips, vertex_spacing_m), roughen)
    return outlines, shapely.points([xy[0] for xy in stretches])


def _farms(
    rng: np.random.Generator, fields: gpd.GeoDataFrame, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Draw rectangles on the survey grid, mostly small, some overlapping, and a point in each."""
    weights = np.sqrt(fields["ExactAcres"].to_numpy())
    homes = fields.centroid.to_numpy()[
        rng.choice(len(fields), count, replace=False, p=weights / weights.sum())
    ]
    step_m = QUARTER_SECTION_M / 4
    steps = np.ceil(rng.lognormal(0.75, 0.55, (count, 1)) * rng.uniform(0.7, 1.3, (count, 2)))
    low = (np.floor(shapely.get_coordinates(homes) / step_m) - steps // 2) * step_m
    return shapely.box(*low.T, *(low + steps * step_m).T), homes


def _irrigated_acres(places: np.ndarray, fields: gpd.GeoDataFrame) -> np.ndarray:
    """Add up the acres of the fields whose centres lie in each place."""
    place, field = fields.centroid.sindex.query(places, predicate="contains")
    return np.bincount(place, fields["ExactAcres"].to_numpy()[field], minlength=len(places))


def _records(rng: np.random.Generator, ids: np.ndarray, acres: np.ndarray) -> pd.DataFrame:
    """Make one faultless record for each right, with quantities that suit its acres."""
    count = len(ids)
    days = (rng.beta(1.6, 2.8, count) * 115 * 365).astype("timedelta64[D]")
    dates = (np.datetime64("1868-01-01") + days).astype(str)
    dates[rng.random(count) < 0.08] = PROJECT_DATE
    dates[:DISTRICTS] = ["1891-04-02", PROJECT_DATE, PROJECT_DATE]
    qa_af = np.round(acres * rng.uniform(2.0, 4.6, count), 1)
    phases = ["AdjudicatedCertificate", "Certificate", "Permit", "Claim"]
    return pd.DataFrame(
        {
            "WR_Doc_ID": ids,
            "WaRecPhaseId": ids - FIRST_RIGHT_ID + 1,
            "PartyRoleTypeCode": "Primary",
            "WaRecPrimaryNumber": [f"S9-DEMO{number:05d}" for number in range(1, count + 1)],
            "PriorityDate": dates,
            "WaRecRCWClassTypeCode": "surfaceWater",
            "WaRecProcessStatusTypeCode": "Active",
            "WaRecPhaseTypeCode": rng.choice(phases, count, p=[0.55, 0.35, 0.04, 0.06]),
            "InstantaneousQuantity": np.round(acres * 0.02, 2),
            "InstantaneousUnitCode": "CFS",
            "AnnualVolumeQuantity": np.where(rng.random(count) < 0.12, np.nan, qa_af),
            "IrrigatedAreaQuantity": np.round(acres, 1),
            "PurposeOfUseTypeCodes": rng.choice(["IR", "IR ST", "DS IR"], count, p=[0.7, 0.2, 0.1]),
        }
    )


def _with_repeated_rows(rng: np.random.Generator, records: pd.DataFrame) -> pd.DataFrame:
    """Add rows for second parties and earlier phases, as Ecology's table has."""
    is_well = records["WaRecRCWClassTypeCode"] == "groundwater"
    numbers = records["WaRecPrimaryNumber"]
    records = records.assign(WaRecPrimaryNumber=numbers.mask(is_well, "G" + numbers.str[1:]))
    second_parties = records[rng.random(len(records)) < 0.2].assign(PartyRoleTypeCode="CoPrimary")
    is_certificate = records["WaRecPhaseTypeCode"] == "Certificate"
    permits = records[is_certificate & (rng.random(len(records)) < 0.3)]
    permits = permits.assign(
        WaRecPhaseId=permits["WaRecPhaseId"] + len(records),
        WaRecPhaseTypeCode="Permit",
        AnnualVolumeQuantity=np.round(permits["AnnualVolumeQuantity"] * 1.25, 1),
    )
    rows = pd.concat([records, second_parties, permits]).sort_values("WR_Doc_ID", kind="stable")
    return rows.assign(PriorityDate=pd.to_datetime(rows["PriorityDate"]).astype("datetime64[ms]"))


def _diversions(
    rng: np.random.Generator, ids: np.ndarray, served: np.ndarray, streams: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    """Put a point on the bank nearest each right's land, and for some a second further off."""
    has_second = rng.random(len(ids)) < 0.1
    xy = shapely.get_coordinates(served)
    sought = shapely.points(
        np.vstack([xy, xy[has_second] + rng.normal(0, 900, (has_second.sum(), 2))])
    )
    nearest = streams.sindex.nearest(sought, return_all=False)[1]
    to_bank = shapely.shortest_line(streams.geometry.to_numpy()[nearest], sought)
    banks = shapely.get_coordinates(shapely.get_point(to_bank, 0))
    return gpd.GeoDataFrame(
        {
            "D_Point_ID": np.arange(len(banks)) + 800_001,
            "WR_Doc_ID": np.concatenate([ids, ids[has_second]]),
            "D_Point_Type_CD": rng.choice(["HW", "PM"], len(banks)),
            "Location_CD": "G",
        },
        geometry=shapely.points(banks + rng.normal(0, 18, banks.shape)),
    )


def _spoil_diversions(
    diversions: gpd.GeoDataFrame, faulty: dict[str, np.ndarray], streams: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    """Remove some rights' diversions, and move others far from any stream."""
    kept = diversions[~diversions["WR_Doc_ID"].isin(faulty["no diversion"])].copy()
    # Of many points between one stream and another, those furthest from any.
    heads = shapely.get_coordinates(shapely.get_point(streams.geometry.to_numpy(), 0))
    candidates = shapely.points(0.7 * heads + 0.3 * heads[::-1])
    _, distance_m = streams.sindex.nearest(candidates, return_all=False, return_distance=True)
    is_far = kept["WR_Doc_ID"].isin(faulty["far from a stream"])
    kept.loc[is_far, "geometry"] = candidates[np.argsort(-distance_m)[: is_far.sum()]]
    return kept


def _spoil_places(places: gpd.GeoDataFrame, faulty: dict[str, np.ndarray]) -> gpd.GeoDataFrame:
    """Remove some places of use, make others stand-in circles, and twist others into bow ties."""
    kept = places[~places["WR_DOC_ID"].isin(faulty["no place of use"])].copy()
    is_stand_in = kept["WR_DOC_ID"].isin(faulty["stand-in"])
    kept.loc[is_stand_in, "geometry"] = kept[is_stand_in].centroid.buffer(150)
    kept.loc[is_stand_in, "Quality_CD"] = "O"
    is_crossed = kept["WR_DOC_ID"].isin(faulty["bow tie"])
    corners = shapely.get_coordinates(kept.geometry[is_crossed].to_numpy()).reshape(-1, 5, 2)
    kept.loc[is_crossed, "geometry"] = shapely.polygons(corners[:, [0, 2, 1, 3, 0]])
    return kept
