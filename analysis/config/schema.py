"""The keys of a config file. What their values must satisfy together is checked in `plan`."""

import ast
import inspect
import re
import sys
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    Tag,
    create_model,
    model_validator,
)

from analysis.config import fields
from analysis.config.fields import Delay, Duration, Matrix, Name, Number, Text, Truth, Whole
from analysis.errors import quoted, suggestion
from analysis.methods import METHODS
from analysis.optimize import SEARCHES
from analysis.readers import quantities
from analysis.readers.tree import key_name
from analysis.results.formats import CONFIG_FORMAT
from sim.arrivals import BATCH_LAWS
from sim.link import ACCESSES, ORDERS
from sim.scenario import MAX_PERIODS
from sim.traffic.timing import TIMINGS

MAX_POLICIES = 24
MAX_DELAYS = 200
MAX_POINTS = 20_000
MAX_REPLICATIONS = 100_000

_INTEGER = fields.number_schema("integer")


class UnknownKeyError(ValueError):
    def __init__(self, key: str, cure: str) -> None:
        super().__init__(f"unknown key: {cure}")
        self.key = key


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: Any) -> Any:
        """With each key's docstring. pydantic can read those itself, but does so at every start."""
        schema = handler(core)
        keys = handler.resolve_ref_schema(schema)["properties"]
        owners = {base.__name__ for base in cls.__mro__}
        for node in ast.walk(ast.parse(inspect.getsource(sys.modules[__name__]))):
            if not isinstance(node, ast.ClassDef) or node.name not in owners:
                continue
            body: Any = node.body
            for field, below in pairwise(body):
                if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr):
                    name = ast.unparse(field.target)
                    text = inspect.cleandoc(ast.literal_eval(below.value))
                    keys[cls.model_fields[name].alias or name].setdefault("description", text)
        return schema

    @model_validator(mode="before")
    @classmethod
    def _has_known_keys(cls, data: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        if not isinstance(data, dict):
            raise ValueError(
                f"{quoted(data)} will not do: write `key: value` lines, with a space after the "
                f"colon, for {', '.join(known[:8])}"
            )
        for key in data:
            if key not in known:
                raise UnknownKeyError(key, _home_of(key) or suggestion(key, known))
        return data

    def by_key(self) -> dict[str, Any]:
        fields = type(self).model_fields
        return {field.alias or name: getattr(self, name) for name, field in fields.items()}


class RegimesSection(Section):
    """Hidden regimes of the spectrum: a Markov chain that takes one step a period."""

    transition: Matrix
    """Row e holds the probabilities of going from regime e. Rows, or the path of a CSV file."""
    p_idle: Annotated[list[fields.Numbers], fields.one_or_many(fields.Numbers)]
    """For each regime, the probability that a channel is idle: one number, or one a channel."""
    packets_per_slot: Annotated[list[Number], fields.one_or_many(Number)] | None = None
    """c in each regime, 0 allowed, in place of link.packets_per_slot."""


class SensingSection(Section):
    """Sensing errors: give false_alarm, or the snr and sample_rate of an energy detector."""

    false_alarm: Number | None = None
    """The probability that an idle channel reads busy. The default is 0."""
    missed_detection: Number | None = None
    """The probability that a busy channel reads idle. The default is 0."""
    snr: fields.Snr | None = None
    """Of the primary user at the detector, such as -15dB."""
    sample_rate: fields.Frequency | None = None
    """The detector's complex samples a second, such as 6MHz."""


_Order = Annotated[
    str, BeforeValidator(fields.one_of(ORDERS, "order")), fields.names_schema(ORDERS)
]
_Access = Annotated[
    str, BeforeValidator(fields.one_of(ACCESSES, "access")), fields.names_schema(ACCESSES)
]


class LinkSection(Section):
    """The radio link."""

    channels: Whole
    """W, the channels that can be sensed."""
    slots: Whole | None = None
    """K, the slots of a period. The default is W."""
    packets_per_slot: fields.Rate = 1
    """c, the packets that one idle channel carries in one slot. It may be a fraction."""
    bit_rate: fields.BitRate | None = None
    """In place of packets_per_slot: one channel's rate, such as 1Mbit/s. It needs
    arrivals.packet_size.
    """
    sensing_time: Duration | None = None
    """In place of slots: the time to sense one channel, such as 1ms."""
    p_idle: fields.Numbers | None = None
    """The long-run share of time that a channel is idle: one number, or one a channel."""
    regimes: RegimesSection | None = None
    """Spells in which channels are busy together. With them, p_idle is optional."""
    memory: fields.Numbers | None = None
    """The probability that a channel keeps its state from one period to the next."""
    mean_busy: fields.Delays | None = None
    """In place of memory: how long a busy spell lasts, in periods or as a time."""
    order: _Order | None = None
    """The order of sensing: fixed (the default), random or last_idle_first."""
    sensing: SensingSection | None = None
    """How often a channel is misread. By default, never."""
    buffer: Whole | None = None
    """The most packets that the radio holds; any more are lost. By default there is no limit."""
    drop_after: Delay | None = None
    """Drop a packet that is not sent within this time, or so many periods. By default, never."""
    radios: Whole | None = None
    """The like radios that share the channels, each with its own copy of arrivals. The default
    is 1.
    """
    access: _Access | None = None
    """How several radios share: contention (the default), turns or parallel."""
    period: Duration | None = None
    """The length of a period, such as 20ms. It lets d_max be a time."""
    trace: fields.Trace | None = None
    """A CSV file of each channel's state (1 idle, 0 busy) in each period, for method replay."""
    p_idle_margin: fields.Numbers | None = None
    """How much lower p_idle may be. solve and capacity give a cautious value for that."""
    notices: Annotated[list[Text], fields.one_or_many(Text)] | None = None
    """Doubts about a fit, which every command repeats."""


_BatchLaw = Annotated[
    str,
    BeforeValidator(fields.one_of(BATCH_LAWS, "batch law")),
    fields.shown_as({"enum": list(BATCH_LAWS)}, {"type": "string"}),
]


_Timing = Annotated[
    str, BeforeValidator(fields.one_of(TIMINGS, "timing")), fields.names_schema(TIMINGS)
]


class ArrivalsSection(Section):
    """The traffic: sources with a rate, or a Markov chain that takes one step a period."""

    rate: fields.SourceRate | None = None
    """In place of transition and rates: one source while it is on, such as 64kbit/s, 50/s,
    4/h, or packets a period.
    """
    packet_size: fields.Size | None = None
    """Such as 200B. It turns bit rates into packets."""
    mean_on: Delay | None = None
    """How long a source stays on, as a time or in periods. By default it is always on."""
    mean_off: Delay | None = None
    """How long it stays off."""
    pareto: Number | None = None
    """α, above 1: makes the spells heavy-tailed, with the same means. No theory covers that."""
    timing: _Timing | None = None
    """When a packet is made: at its period's start (the default), spread over it, or held: made
    likewise, but kept for the next period.
    """
    sources: Whole | None = None
    """How many such sources there are, each independent of the others. The default is 1."""
    transition: Matrix | None = None
    """Row i holds the probabilities of going from state i. Rows, or the path of a CSV file."""
    rates: Annotated[list[Number], fields.one_or_many(Number)] | None = None
    """The mean packets a period in each state."""
    batch: Annotated[
        Annotated[fields.Rows, Tag("<usual>")] | Annotated[_BatchLaw, Tag("<other>")],
        fields.by_shape(list),
    ] = "constant"
    """constant, poisson, fluid, or one pmf over 0, 1, 2, … packets for each state."""
    batch_step: Annotated[int, BeforeValidator(fields.count(1, 10**8)), _INTEGER] = 1
    """With pmfs: entry n stands for n · batch_step packets."""
    scale: Number = 1.0
    """A factor on all the traffic, the trace included."""
    load: Annotated[float, BeforeValidator(fields.load), fields.number_schema()] | None = None
    """In place of scale: all radios' mean traffic over the most that one radio alone can carry
    on the link, such as 0.6.
    """
    period: Duration | None = None
    """The period at which these arrivals were counted."""
    trace: fields.Trace | None = None
    """A CSV file of the packets in each period, for method replay, which needs no other key."""
    notices: Annotated[list[Text], fields.one_or_many(Text)] | None = None
    """Doubts about a fit, which every command repeats."""

    @property
    def is_trace_alone(self) -> bool:
        """Whether the traffic is recorded, and has no model."""
        model = (self.rate, self.transition, self.rates)
        has_model = any(key is not None for key in model) or self.batch != "constant"
        return self.trace is not None and not has_model


_search_name = fields.one_of(SEARCHES, "policy")
_Search = Annotated[str, BeforeValidator(_search_name), fields.names_schema(SEARCHES)]
_SearchOrFunction = Annotated[
    Any,
    PlainValidator(lambda search: search if callable(search) else _search_name(search)),
    PlainSerializer(lambda search: search if isinstance(search, str) else None),
    fields.names_schema(SEARCHES),
]


def _controller(make: Any) -> Any:
    if not callable(make):
        raise ValueError(
            "a controller is a Python function, and a config file never runs code: give "
            "analysis.run the function make(link, arrivals, rng) here, or remove this policy"
        )
    return make


_Controller = Annotated[
    Any,
    PlainValidator(_controller),
    PlainSerializer(lambda make: getattr(make, "__name__", type(make).__name__)),
    fields.shown_as({"not": {}}),
]


class OwnPolicy(Section):
    """A policy under a name of your own: give thresholds, a matrix, a search or a controller."""

    name: Name | None = None
    """What tables and figures call it."""
    thresholds: Annotated[list[Whole], fields.one_or_many(Whole)] | None = None
    """For k = 0 … W − 1 channels sensed, the fewest idle ones at which to stop."""
    matrix: Matrix | None = None
    """Entry [k][s] is 1 to stop and 0 to sense on. Rows, or the path of a CSV file."""
    search: _SearchOrFunction | None = None
    """A search by name. From Python, it may be a function of (link, arrivals)."""
    d_max: Delay | None = None
    """For lowest_tail: the deadline to be late least at. The default is the first d_max."""
    budget: Duration | None = None
    """For lowest_tail, where only simulation can judge: how long it may search at each point, on a
    nominal core. The default is 50s.
    """
    controller: _Controller | None = None
    """From Python only: a function make(link, arrivals, rng), whose rule drives the radio."""
    by_point: list[list[Any]] | None = None
    """The thresholds, or the matrix, at each point of the sweep. Result folders use it."""


def _warmup(value: Any) -> int | str:
    try:
        if key_name(value) == "auto":
            return "auto"
        return fields.count(0, MAX_PERIODS)(value)
    except ValueError as error:
        raise ValueError(f"{error}; or write auto") from None


def _seed(value: Any) -> int:
    seed = quantities.whole(value)
    if seed < 0:
        raise ValueError(f"{seed} is negative: use a whole number, 0 or more")
    return seed


_Replications = Annotated[int, BeforeValidator(fields.count(1, MAX_REPLICATIONS)), _INTEGER]


class MethodSettings(Section):
    """Settings for one method; they override those above."""

    periods: Annotated[int, BeforeValidator(fields.count(1, MAX_PERIODS)), _INTEGER] | None = None
    """The measured periods of each replication. The default is 50,000."""
    replications: _Replications | None = None
    """Independent runs. The default is 10."""
    warmup: (
        Annotated[
            int | str, PlainValidator(_warmup), fields.number_schema("integer", {"enum": ["auto"]})
        ]
        | None
    ) = None
    """Periods before measuring starts. The default, auto, grows with the load."""
    seed: Annotated[int, BeforeValidator(_seed), _INTEGER] | None = None
    """If absent, one is drawn and recorded."""
    precision: Annotated[float, BeforeValidator(fields.share), fields.number_schema()] | None = None
    """Add replications until the 95% half-width is within this share of every estimate."""
    max_replications: _Replications | None = None
    """The cap on replications under precision. The default is 200."""
    log_packets: Truth | None = None
    """Write every packet and period to Parquet files."""
    walks: Annotated[int, BeforeValidator(fields.count(100, 10**10)), _INTEGER] | None = None
    """For method rare: walks for each value. The default follows their length."""
    walkers: Annotated[int, BeforeValidator(fields.count(500, 10**6)), _INTEGER] | None = None
    """For method splitting: walkers in each ensemble. The default follows the warm-up."""


_BLOCKS: dict[str, Any] = dict.fromkeys(METHODS, (MethodSettings | None, None))
if TYPE_CHECKING:
    SimulationSection = MethodSettings
else:
    SimulationSection = create_model(
        "SimulationSection",
        __base__=MethodSettings,
        __doc__="How long and how often to simulate.",
        __module__=__name__,
        **_BLOCKS,
    )


_SPACINGS = ("linear", "log")


class Range(Section):
    """Evenly spaced values, both ends included."""

    start: fields.RangeEnd = Field(alias="from")
    """The first value."""
    to: fields.RangeEnd
    """The last value."""
    steps: Annotated[int, BeforeValidator(fields.count(2, MAX_POINTS)), _INTEGER]
    """The number of values."""
    spacing: Annotated[
        str, BeforeValidator(fields.one_of(_SPACINGS, "spacing")), fields.names_schema(_SPACINGS)
    ] = "linear"
    """linear or log."""


_Policy = Annotated[
    Annotated[OwnPolicy, Tag("<usual>")] | Annotated[_Search, Tag("<other>")],
    fields.by_shape(dict | OwnPolicy),
]
_Method = Annotated[
    str, BeforeValidator(fields.one_of(METHODS, "method")), fields.names_schema(METHODS)
]
_Swept = Annotated[Any, BeforeValidator(fields.swept_value)]
_Axis = Annotated[
    Annotated[Range, Tag("<usual>")]
    | Annotated[
        list[_Swept],
        Field(min_length=1),
        fields.one_or_many(_Swept),
        fields.shown_as({"type": ["array", "number", "string"]}),
        Tag("<other>"),
    ],
    fields.by_shape(dict | Range),
]


def _or_path(section: type[Section]) -> BeforeValidator:
    """A path is replaced by the file's section before validation."""
    return BeforeValidator(lambda data: data, json_schema_input_type=section | str)


class Config(Section):
    """A dsaq experiment."""

    # A section that is swept as a whole need not be given, so editors must not insist on it.
    model_config = ConfigDict(json_schema_extra={"required": ["d_max"]})

    name: Name | None = None
    """Names the result folder and the report. The default is the file's stem."""
    link: Annotated[LinkSection, _or_path(LinkSection)]
    """The radio link, or the path of a YAML file that holds this section."""
    arrivals: Annotated[ArrivalsSection, _or_path(ArrivalsSection)]
    """The traffic, or the path of a YAML file that holds this section."""
    policies: Annotated[
        list[_Policy], Field(min_length=1, max_length=MAX_POLICIES), fields.one_or_many(_Policy)
    ] = ["optimal", "throughput"]
    """The sensing policies to compare: searches by name, or your own."""
    d_max: Annotated[
        list[Delay], Field(min_length=1, max_length=MAX_DELAYS), fields.one_or_many(Delay)
    ]
    """The delays past which a packet is late: periods, or times such as 40ms."""
    methods: Annotated[list[_Method], Field(min_length=1), fields.one_or_many(_Method)] = [
        "ld",
        "simpy",
    ]
    """How to estimate P(delay > d_max)."""
    simulation: SimulationSection = SimulationSection()
    """How long and how often to simulate."""
    sweep: dict[str, _Axis] = {}
    """The full grid over any keys of link and arrivals, such as `arrivals.scale: [1, 2, 3]`."""
    format: Whole = CONFIG_FORMAT
    """The version of this file's format."""


SECTIONS: dict[str, type[Section]] = {
    "link": LinkSection,
    "link.regimes": RegimesSection,
    "link.sensing": SensingSection,
    "arrivals": ArrivalsSection,
}
SYSTEM_KEYS = ["link", "arrivals"]
SYSTEM_KEYS += [f"{name}.{key}" for name, kind in SECTIONS.items() for key in kind.model_fields]


def is_key_of_system(dotted: str) -> bool:
    """Whether it names the link, the arrivals, or a key or an entry within them."""
    return re.sub(r"(\.[0-9]{1,9})+$", "", dotted) in SYSTEM_KEYS


def _home_of(key: str) -> str:
    """The cure for a key that is right, but in the wrong section."""
    homes: dict[str, type[Section]] = {
        "under link": LinkSection,
        "under link.sensing": SensingSection,
        "under arrivals": ArrivalsSection,
        "under simulation": MethodSettings,
        "to the top level, without indentation": Config,
    }
    return next((f"move it {home}" for home, kind in homes.items() if key in kind.model_fields), "")
