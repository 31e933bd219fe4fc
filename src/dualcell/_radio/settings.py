"""Every key of a scenario, with its type, range and default.

docs/scenarios.md and docs/mobility.md explain them.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from dualcell._options import ranges
from dualcell._radio.bands import WIDEST_MHZ

FORMAT_VERSION = 1
MOST_USERS = 20_000_000
MOST_CELLS = 200_000
DEFAULT_USERS = 100
DEFAULT_DURATION_S = 60.0
_NEWER_KEYS = {"draws_by_id": False, "layers": 1, "dl_fraction": 1.0}

Channel = Literal["power-law", "tr36814-macro", "tr36814-pico", "uma", "umi", "rma"]
TR38901 = ("uma", "umi", "rma")
NEAREST_M = {"power-law": 1.0, "tr36814-macro": 35.0, "tr36814-pico": 10.0} | dict.fromkeys(
    TR38901, 10.0
)
"""The least ground distance of each model. A nearer user has the loss of that distance."""


def _whole(value: object) -> object:
    """Lets ``1e6`` count users."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _lower(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


def hyphenated(value: object) -> object:
    """Lets ``Random waypoint`` and ``random_waypoint`` name a model."""
    return value.lower().replace("_", "-").replace(" ", "-") if isinstance(value, str) else value


def _label(value: object) -> object:
    """Lets a channel number name a carrier without quotes."""
    return str(_whole(value)) if type(value) in (int, float) else value


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


_AnyCase = BeforeValidator(_lower)
_Whole = BeforeValidator(_whole)
_Name = Annotated[str, Field(min_length=1), BeforeValidator(_label)]
_Fraction = Annotated[float, Field(ge=0, le=1)]
_Distance = Annotated[float, Field(ge=0, le=1e6)]
_Extent = Annotated[float, Field(ge=1, le=1e6)]
_Count = Annotated[int, Field(ge=0, le=MOST_CELLS), _Whole]

RANGES = {
    "azimuth_deg": (-360.0, 360.0),
    "bandwidth_mhz": (0.01, WIDEST_MHZ),
    "frequency_ghz": (0.03, 300.0),
    "gain_dbi": (-30.0, 60.0),
    "height_m": (0.0, 1000.0),
    "noise_figure_db": ranges.NOISE_FIGURE_DB,
    "power_dbm": (-50.0, 100.0),
    "scs_khz": ranges.SCS_KHZ,
    "tilt_deg": (-90.0, 90.0),
}
"""The limits of the values that a table or an option may also give."""


def _within(name: str, default: float | None) -> Any:
    return Field(default=default, ge=RANGES[name][0], le=RANGES[name][1])


class Table(BaseModel):
    """A table of a scenario file."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )


class Layout(Table):
    kind: Annotated[Literal["square", "hex", "sites"], _AnyCase] = "square"
    side_m: _Extent = 500.0
    sites: Annotated[_Count, Field(ge=1)] = 7
    site_distance_m: _Extent = 500.0
    wrap_around: bool = True
    file: _Name | None = None
    columns: dict[str, str] = {}
    names: _Name | None = None
    encoding: _Name | None = None
    tier_column: _Name | None = None
    small_pattern: _Name | None = None
    small_carriers: Annotated[list[_Name], BeforeValidator(_listed)] = []
    margin_m: _Distance = 100.0


class Antenna(Table):
    gain_dbi: float | None = _within("gain_dbi", None)
    horizontal_beamwidth_deg: float = Field(default=65.0, ge=1, le=360)
    vertical_beamwidth_deg: float = Field(default=65.0, ge=1, le=360)
    max_attenuation_db: float = Field(default=30.0, ge=0, le=100)
    elements: Annotated[int, Field(ge=1, le=256), _Whole] = 1
    spacing_wavelengths: float = Field(default=0.5, gt=0, le=10)
    tilt_deg: float = _within("tilt_deg", 0.0)


class Tier(Table):
    """What the cells of one tier have in common. The defaults are the macro tier's."""

    channel: Annotated[Channel, _AnyCase] = "uma"
    frequency_ghz: float = _within("frequency_ghz", 2.0)
    power_dbm: float = _within("power_dbm", 46.0)
    height_m: float = _within("height_m", 25.0)
    bandwidth_mhz: float = _within("bandwidth_mhz", 10.0)
    scs_khz: float = _within("scs_khz", 15.0)
    layers: Annotated[int, Field(ge=ranges.LAYERS[0], le=ranges.LAYERS[1]), _Whole] = 1
    dl_fraction: float = Field(default=1.0, gt=0, le=1)
    carrier: _Name | None = None
    backhaul_mbps: float | None = Field(default=None, gt=0)
    noise_dbm_per_hz: float | None = Field(default=None, ge=-300, le=0)
    sectors: Annotated[int, Field(ge=1, le=12), _Whole] = 1
    azimuth_deg: float = _within("azimuth_deg", 30.0)
    min_user_distance_m: _Distance | None = None
    shadowing_db: float | None = Field(default=None, ge=0, le=30)
    exponent: float = Field(default=4.0, ge=1, le=10)
    loss_at_1m_db: float = Field(default=0.0, ge=0, le=200)
    line_of_sight: Annotated[Literal["random", "always", "never"], _AnyCase] = "random"
    building_height_m: float = Field(default=5.0, ge=5, le=50)
    street_width_m: float = Field(default=20.0, ge=5, le=50)
    antenna: Antenna = Field(default_factory=Antenna)

    @property
    def has_shadowing(self) -> bool:
        """Every model but the power law has its own, unless `shadowing_db` says otherwise."""
        return self.channel != "power-law" if self.shadowing_db is None else self.shadowing_db > 0

    @property
    def user_distance_m(self) -> float:
        """`min_user_distance_m`, or by default what keeps random users in the model's range."""
        if self.min_user_distance_m is not None:
            return self.min_user_distance_m
        return 0.0 if self.channel == "power-law" else NEAREST_M[self.channel]


class SmallTier(Tier):
    channel: Annotated[Channel, _AnyCase] = "umi"
    frequency_ghz: float = _within("frequency_ghz", 3.5)
    power_dbm: float = _within("power_dbm", 30.0)
    height_m: float = _within("height_m", 10.0)
    count: _Count = 0
    min_spacing_m: _Distance = 0.0
    min_macro_distance_m: _Distance = 0.0


class Clusters(Table):
    count: _Count = 0
    per_sector: _Count = 0
    small_cells: _Count = 4
    radius_m: _Extent = 50.0
    min_spacing_m: _Distance = 0.0
    min_macro_distance_m: _Distance = 0.0


class Users(Table):
    count: Annotated[int, Field(ge=1, le=MOST_USERS), _Whole] | None = None
    file: _Name | None = None
    columns: dict[str, str] = {}
    names: _Name | None = None
    encoding: _Name | None = None
    clustered_fraction: _Fraction = 0.0
    cluster_radius_m: _Extent = 70.0
    height_m: float = _within("height_m", 1.5)
    noise_figure_db: float = _within("noise_figure_db", 9.0)
    indoor_fraction: _Fraction = 0.0
    in_car_fraction: _Fraction = 0.0


class Buildings(Table):
    model: Annotated[Literal["low-high", "legacy"], _AnyCase] = "low-high"
    high_loss_fraction: _Fraction = 0.5
    irr_glass: Annotated[Literal["release-19", "release-14"], _AnyCase] = "release-19"
    min_floors: Annotated[int, Field(ge=1, le=200), _Whole] = 1
    max_floors: Annotated[int, Field(ge=1, le=200), _Whole] = 1


class Mobility(Table):
    """How users move in a trace. No key has any effect on a drop."""

    model: Annotated[
        Literal["random-direction", "random-waypoint", "file"], BeforeValidator(hyphenated)
    ] = "random-direction"
    speed_kmh: float = Field(default=30.0, ge=0, le=2000)
    pause_s: float = Field(default=0.0, ge=0, le=1e7)
    indoor_users: Annotated[Literal["outside", "still"], _AnyCase] = "outside"
    file: _Name | None = None
    columns: dict[str, str] = {}
    names: _Name | None = None
    encoding: _Name | None = None
    shift_x_m: float = Field(default=0.0, ge=-1e8, le=1e8)
    shift_y_m: float = Field(default=0.0, ge=-1e8, le=1e8)
    start_s: float | None = Field(default=None, ge=-1e10, le=1e10)
    longest_gap_s: float | None = Field(default=None, gt=0)
    duration_s: float | None = Field(default=None, gt=0, le=1e7)
    step_s: float = Field(default=0.2, ge=0.001, le=3600)
    links_per_tier: Annotated[int, Field(ge=1, le=1000), _Whole] | None = None
    shadowing_distance_m: _Extent | None = None
    soft_line_of_sight: bool = True

    @property
    def walk_s(self) -> float:
        """How long random paths last."""
        return self.duration_s or DEFAULT_DURATION_S


class ScenarioSettings(Table):
    seed: Annotated[int, Field(ge=0, lt=2**63), _Whole] = 0
    draws_by_id: bool = False
    links_per_tier: Annotated[int, Field(ge=1, le=1000), _Whole] = 3
    fading: Annotated[Literal["none", "rayleigh"], _AnyCase] = "none"
    layout: Layout = Field(default_factory=Layout)
    macro: Tier = Field(default_factory=Tier)
    small: SmallTier = Field(default_factory=SmallTier)
    clusters: Clusters = Field(default_factory=Clusters)
    users: Users = Field(default_factory=Users)
    buildings: Buildings = Field(default_factory=Buildings)
    mobility: Mobility = Field(default_factory=Mobility)

    @property
    def tiers(self) -> tuple[Tier, Tier]:
        """Macro, then small: index it with `is_small`."""
        return self.macro, self.small

    def get(self, key: str) -> Any:
        """The value of a dotted key."""
        value = self
        for part in key.split("."):
            value = getattr(value, part)
        return value

    def resolved(self) -> dict[str, Any]:
        """Every key that has a value and an effect, as plain nested dicts.

        Stored studies compare these keys. So ``mobility`` is left out unless one of its keys was
        set, and likewise a key that is newer than some studies, while it has its default.
        """
        values = self.model_dump(exclude_none=True)
        for key, (switch, choices) in ONLY_WITH.items():
            if self.get(switch) not in choices:
                table, name = key.split(".")
                values[table].pop(name, None)
        if not self.mobility.model_fields_set:
            del values["mobility"]
        for keys in (values, values["macro"], values["small"]):
            for name, default in _NEWER_KEYS.items():
                if keys.get(name) == default:
                    del keys[name]
        return values


def _only_with(switch: str, choices: tuple[str, ...], names: str) -> dict[str, Any]:
    table = switch.partition(".")[0]
    return {f"{table}.{name}": (switch, choices) for name in names.split()}


ONLY_WITH: dict[str, tuple[str, tuple[str, ...]]] = {
    **_only_with("layout.kind", ("square",), "side_m"),
    **_only_with("layout.kind", ("hex",), "sites site_distance_m wrap_around"),
    **_only_with(
        "layout.kind",
        ("sites",),
        "file columns names encoding tier_column small_pattern small_carriers margin_m",
    ),
    "clusters.per_sector": ("layout.kind", ("hex",)),
    **_only_with("buildings.model", ("low-high",), "high_loss_fraction irr_glass"),
    **_only_with("mobility.model", ("random-waypoint",), "pause_s"),
    **_only_with(
        "mobility.model", ("random-direction", "random-waypoint"), "speed_kmh indoor_users"
    ),
    **_only_with(
        "mobility.model",
        ("file",),
        "file columns names encoding shift_x_m shift_y_m start_s longest_gap_s",
    ),
}
"""Keys that have an effect only where another key, their switch, has one of these values."""

for _switch in ("macro.channel", "small.channel"):
    ONLY_WITH |= _only_with(_switch, ("power-law",), "exponent loss_at_1m_db")
    ONLY_WITH |= _only_with(_switch, TR38901, "line_of_sight")
    ONLY_WITH |= _only_with(_switch, ("rma",), "building_height_m street_width_m")
