"""Every key of a pipeline file, with its default. Defaults follow Adiga et al. (2024)."""

from datetime import date
from typing import Annotated, Any, Literal, Self, TypeVar, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from wrgeo.files.spec import InputSpec
from wrgeo.sources.spec import (
    EvapotranspirationSpec,
    FlowsSpec,
    QuickStatsSpec,
    RightsSpec,
    StreamsSpec,
)

PIPELINE_VERSION = 1
Stage = Literal["etl", "instances", "solve", "summarize"]
STAGES: tuple[Stage, ...] = get_args(Stage)
# A GeoPackage layer holds 2,000 columns, and each scenario takes three.
MAX_SCENARIOS = 600
Item = TypeVar("Item")


def _as_list(given: Any) -> Any:
    given = given.tolist() if hasattr(given, "tolist") else given
    return given if isinstance(given, list | tuple | range | set) else [given]


def _not_boolean(given: Any) -> Any:
    if isinstance(given, bool):
        raise ValueError("should be a number")
    return given


def _check_share(share: float) -> float:
    if not 0 <= share <= 1:
        raise ValueError("should be a share from 0 to 1; write 50% as 0.5")
    return share


def _check_spread(spread: float) -> float:
    if not 0 <= spread <= 2:
        raise ValueError("should be from 0 to 2; write a spread of about 25% as 0.25")
    return spread


def _as_id(given: Any) -> Any:
    if isinstance(given, float) and given.is_integer():
        return str(int(given))
    return str(given).strip() if isinstance(given, int | str) else given


Several = Annotated[tuple[Item, ...], BeforeValidator(_as_list)]
Number = Annotated[float, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, AfterValidator(_check_share)]
Spread = Annotated[Number, AfterValidator(_check_spread)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Month = Annotated[Whole, Field(ge=1, le=12)]
Id = Annotated[str, BeforeValidator(_as_id)]
Kind = Literal["certificate", "permit", "claim", "application", "change", "other"]
SourceClass = Literal["surface", "ground", "reservoir", "unknown"]
Fetchable = Literal["rights", "fields", "watersheds", "streams", "flows"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _ignore_case_of_choices(cls, given: Any, info: ValidationInfo) -> Any:
        is_choice = get_origin(cls.model_fields[str(info.field_name)].annotation) is Literal
        return given.strip().lower() if is_choice and isinstance(given, str) else given


class Inputs(Section):
    rights: RightsSpec
    streams: StreamsSpec
    watersheds: InputSpec
    fields: InputSpec | None = None
    crops: InputSpec | None = None
    crop_mix: InputSpec | None = None
    quick_stats: QuickStatsSpec | None = None
    cropland: InputSpec | None = None
    evapotranspiration: EvapotranspirationSpec | None = None
    corrections: InputSpec | None = None
    flows: FlowsSpec | None = None
    gauges: InputSpec | None = None
    instream: InputSpec | None = None
    bids: InputSpec | None = None


class BasinOptions(Section):
    watersheds: Several[Id] = ()
    outlet: tuple[Number, Number] | None = None
    each_watershed: bool = False
    groups: dict[str, Annotated[Several[Id], Field(min_length=1)]] = {}
    extras_for: Several[Id] | None = None
    keep_layers: bool = True

    @field_validator("outlet")
    @classmethod
    def _check_degrees(cls, outlet: tuple[float, float] | None) -> tuple[float, float] | None:
        if outlet and not (abs(outlet[0]) <= 180 and abs(outlet[1]) <= 90):
            raise ValueError("should be [longitude, latitude] in degrees, such as [-118.7, 46.1]")
        return outlet

    @model_validator(mode="after")
    def _check_one_way(self) -> Self:
        if self.outlet and (self.watersheds or self.is_several):
            raise ValueError("give either outlet or watersheds, not both")
        if self.groups and self.watersheds and not self.each_watershed:
            raise ValueError("groups beside watersheds needs each_watershed = true")
        if self.extras_for is not None and not self.is_several:
            raise ValueError("extras_for needs each_watershed = true, or groups")
        grouped = [watershed for group in self.groups.values() for watershed in set(group)]
        if len(grouped) != len(set(grouped)):
            raise ValueError("a watershed is in two groups; keep it in one")
        return self

    @property
    def is_several(self) -> bool:
        return self.each_watershed or bool(self.groups)

    @property
    def named_watersheds(self) -> tuple[str, ...]:
        return tuple(sorted(set(self.watersheds).union(*self.groups.values())))

    @property
    def is_filtered(self) -> bool:
        return bool(self.watersheds or self.outlet)


class SelectionOptions(Section):
    """Which rights are in the market."""

    live_only: bool = True
    irrigation_only: bool = True
    source_classes: Several[SourceClass] = ("surface",)
    kinds: Several[Kind] = ("certificate", "permit", "claim")
    earliest_priority: date = date(1800, 1, 1)
    latest_priority: date | None = None
    undated: Literal["exclude", "most_junior"] = "exclude"
    supplemental: Literal["include", "exclude"] = "include"
    max_snap_m: Positive = 1000
    crs: Id | None = None


class ValueOptions(Section):
    """How much water a right needs, and what that water is worth."""

    without_fields: Literal["exclude", "estimate"] = "exclude"
    shared_ground: Literal["limit", "senior"] = "limit"
    min_piece_acres: NotNegative = 0.1
    af_per_cfs: Positive = 200
    volume: Literal["need", "capped"] = "need"
    basis: Literal["applied", "consumptive"] = "applied"
    valuation: Literal["gross", "net"] = "gross"


class EtlOptions(SelectionOptions, ValueOptions):
    pass


class MarketRules(Section):
    """What all scenarios of a run have in common."""

    direction: Literal["both", "downstream", "any"] = "both"
    curtailment: Literal["seniority", "prorate"] = "seniority"
    rounding: Literal["up", "conserve"] = "up"
    cost_usd_per_af: NotNegative = 0
    all_or_nothing: bool = False
    proration_date: date | None = None


class FlowOptions(Section):
    """Which of the river's water is studied."""

    years: Several[Whole] = ()
    flow_share: Several[NotNegative] = ()
    need_by_month: dict[Month, Share] | None = None
    months: Several[Month] = ()


class MarketOptions(MarketRules, FlowOptions):
    unit_af: Annotated[Several[Annotated[Number, Field(ge=0.01)]], Field(min_length=1)] = (
        5,
        10,
        20,
    )
    availability: Several[Share] = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
    proration: Several[Share] = ()

    @model_validator(mode="after")
    def _check_scenarios(self) -> Self:
        if len(self.unit_af) * len(self.availability + self.proration) > MAX_SCENARIOS:
            raise ValueError(f"a run holds at most {MAX_SCENARIOS} scenarios; split it in two")
        if bool(self.proration) != bool(self.proration_date):
            raise ValueError("proration and proration_date go together; give both or neither")
        if self.proration and self.curtailment != "prorate":
            raise ValueError('proration needs curtailment = "prorate"')
        return self


class FloorRule(Section):
    per: Literal["buyer", "watershed", "group"] = "buyer"
    units: Annotated[Whole, Field(ge=0)] | None = None
    share: Share | None = None
    groups: InputSpec | None = None

    @model_validator(mode="before")
    @classmethod
    def _imply_group(cls, given: Any) -> Any:
        return {"per": "group"} | given if isinstance(given, dict) and "groups" in given else given

    @model_validator(mode="after")
    def _check_amount(self) -> Self:
        if (self.per == "group") != (self.groups is not None):
            raise ValueError('per = "group" goes with groups, the path of a table of members')
        if self.units is not None and self.share is not None:
            raise ValueError("give units or share, not both")
        if self.units is None and self.share is None and self.groups is None:
            raise ValueError("give units, or share (of need)")
        return self


class SolveOptions(Section):
    objective: Literal["welfare", "leximin"] = "welfare"
    method: Literal["exact", "rounding"] = "exact"
    seed: Annotated[int, Field(ge=0)] = 0
    time_limit_s: Positive = 60
    floors: Several[FloorRule] = ()
    lower_floors: bool = False

    @property
    def seeks_fairness(self) -> bool:
        return self.objective == "leximin" or bool(self.floors)


class UncertaintyOptions(Section):
    draws: Annotated[Whole, Field(ge=1, le=100_000)] = 500
    participation: Share = 1
    crop_value_spread: Spread = 0
    grower_value_spread: Spread = 0
    seed: Annotated[Whole, Field(ge=0)] = 0
    scenarios: Several[Id] = ()


class SupplyCurveOptions(Section):
    at: Several[Id] = ()


class Pipeline(Section):
    version: Annotated[int, Field(ge=1)] = PIPELINE_VERSION
    name: Annotated[str, Field(min_length=1), BeforeValidator(_as_id)]
    generated: bool = False
    schematic: bool = False
    inputs: Inputs
    basin: BasinOptions = BasinOptions()
    etl: EtlOptions = EtlOptions()
    market: MarketOptions = MarketOptions()
    solve: SolveOptions = SolveOptions()
    uncertainty: UncertaintyOptions | None = None
    supply_curves: SupplyCurveOptions = SupplyCurveOptions()
    fetch: dict[Fetchable, str] = {}

    @model_validator(mode="before")
    @classmethod
    def _default_to_the_river(cls, given: Any) -> Any:
        """Real flows take the place of the paper's sweep, unless that is asked for too."""
        inputs, market = given.get("inputs"), given.get("market", {})
        inputs = dict(inputs) if isinstance(inputs, dict | Inputs) else {}
        if isinstance(market, dict) and (inputs.get("flows") is not None or "flow_share" in market):
            return given | {"market": {"unit_af": 1, "availability": ()} | market}
        if isinstance(market, dict) and inputs.get("bids") is not None:
            return given | {"market": {"unit_af": 1} | market}
        return given

    @property
    def has_flows(self) -> bool:
        return bool(self.inputs.flows or self.market.flow_share)

    @model_validator(mode="after")
    def _check_draws(self) -> Self:
        unpriced = "it has no prices, and what it promises would depend on who takes part"
        clashes = [
            ("inputs.bids", self.inputs.bids, "a book states its own values"),
            ("solve.floors", self.solve.floors, unpriced),
            ("leximin", self.solve.objective == "leximin", unpriced),
            ("market.all_or_nothing", self.market.all_or_nothing, unpriced),
        ]
        for name, is_set, why in clashes:
            if self.uncertainty and is_set:
                raise ValueError(f"[uncertainty] cannot go with {name}: {why}. Drop one of the two")
        return self

    @model_validator(mode="after")
    def _check_flows(self) -> Self:
        market = self.market
        if not (self.has_flows or market.availability or market.proration):
            raise ValueError("there is no scenario; give at least one market.availability")
        only_paper = (market.availability or market.proration) and not market.years
        if (
            self.solve.objective == "leximin"
            and (market.flow_share or not only_paper)
            and self.has_flows
        ):
            raise ValueError("leximin cannot keep within a river's flows. Use floors instead")
        unused = [f"market.{key}" for key in FlowOptions.model_fields if getattr(market, key)]
        if unused and not self.has_flows:
            raise ValueError(f"{unused[0]} needs inputs.flows or market.flow_share")
        return self

    @model_validator(mode="after")
    def _check_book(self) -> Self:
        unpriced = {
            "solve.floors": self.solve.floors,
            'solve.objective = "leximin"': self.solve.objective == "leximin",
            "market.all_or_nothing": self.market.all_or_nothing,
        }
        for name, is_used in (
            ("inputs.bids", self.inputs.bids),
            ("supply_curves.at", self.supply_curves.at),
        ):
            if is_used and (keys := [key for key, is_set in unpriced.items() if is_set]):
                raise ValueError(
                    f"{name} needs clearing prices, and {keys[0]} leaves none. Drop one of the two"
                )
            if is_used and self.basin.is_several:
                raise ValueError(f"{name} is for one basin. Drop basin.each_watershed and groups")
        return self

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        inputs, market = self.inputs, self.market
        if not (inputs.fields or inputs.cropland or self.etl.without_fields == "estimate"):
            raise ValueError(
                "nothing says what is grown. Give inputs.fields or inputs.cropland, or set "
                'etl.without_fields = "estimate"'
            )
        if inputs.evapotranspiration and not inputs.fields:
            raise ValueError(
                "inputs.evapotranspiration needs inputs.fields, since a mean over a whole place "
                "of use would mix crops with bare ground"
            )
        if market.all_or_nothing and self.solve.objective == "leximin":
            raise ValueError(
                "leximin shares water out in parts, which all_or_nothing buyers cannot use. "
                "Drop one of the two"
            )
        if market.all_or_nothing and self.solve.method == "rounding":
            raise ValueError('all_or_nothing buyers need solve.method = "exact"')
        if self.solve.objective == "leximin" and (
            self.solve.method == "rounding"
            or any(rule.per == "watershed" for rule in self.solve.floors)
        ):
            raise ValueError('leximin takes only floors per buyer, and solve.method = "exact"')
        return self
