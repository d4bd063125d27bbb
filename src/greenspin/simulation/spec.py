"""What to run. A spec is all that a worker process needs."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral
from urllib.parse import urlsplit

from greenspin.control.interface import NAMES, NEEDS_CABINETS, RUN_BY_SUMO, Settings
from greenspin.errors import InputError, unknown_name
from greenspin.extras import require
from greenspin.io.sumo.scenario import DEFAULT_PERIOD, Scenario
from greenspin.timing.plan import Plan

SENSING = {"cameras": (), "loops": ("dead", "stuck"), "own": ("dead", "stuck"), "connected": ("share",)}
MAX_SEED = 2**31 - 1
MAX_PERIOD = 7 * 86400
DRIVEN = "driven.xml.gz"
"""Each vehicle's route, with the time at which it left each road."""


@dataclass(frozen=True)
class Sensing:
    """`share` of vehicles are connected; `dead` and `stuck` are shares of the loops."""

    kind: str = "cameras"
    share: float = 0.3
    dead: float = 0.0
    stuck: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "Sensing":
        """From cameras, loops, loops:dead=0.1,stuck=0.05, own, connected or connected:0.2."""
        kind, _, rest = "".join(str(text).lower().split()).partition(":")
        if kind not in SENSING:
            raise unknown_name("sensing", kind, SENSING)
        shares = {}
        for setting in filter(None, rest.split(",")):
            key, _, written = setting.rpartition("=")
            is_number = re.fullmatch(r"(\d+\.?\d*|\.\d+)%?", written)
            share = float(written.rstrip("%")) / (100 if "%" in written else 1) if is_number else -1.0
            if (key or "share") not in SENSING[kind] or not 0 <= share <= 1 or (kind == "connected" and not share):
                raise InputError(
                    f"sensing {text!r}: cannot use {setting!r}. Give shares from 0 to 1, as in connected:0.2 or "
                    "loops:dead=0.1,stuck=0.05."
                )
            shares[key or "share"] = share
        return cls(kind, **shares)

    def __str__(self) -> str:
        shares = [f"{key}={getattr(self, key):g}" for key in SENSING[self.kind] if getattr(self, key)]
        return ":".join(filter(None, [self.kind, ",".join(shares).removeprefix("share=")]))


@dataclass(frozen=True)
class Remote:
    """A service that decides. A share `loss` of each signal's messages is lost each way; advice is `lag` s late."""

    url: str
    loss: float = 0.0
    lag: float = 0.0

    def __post_init__(self) -> None:
        for module in ("msgpack", "urllib3"):
            require(module, "serve", "--remote")
        try:
            parts = urlsplit(self.url)
            is_url = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_url = False
        if not is_url or not re.fullmatch(r"[!-~]+", self.url):
            raise InputError(f"remote is {self.url!r}. Give the service's address, such as http://127.0.0.1:8000.")
        if not 0 <= self.loss <= 1:
            raise InputError(f"loss is {self.loss:g}. Give a share from 0 to 1, such as 0.1.")
        if not 0 <= self.lag <= 60:
            raise InputError(f"lag is {self.lag:g}. Give seconds from 0 to 60.")


@dataclass(frozen=True)
class RunSpec:
    """With `detailed` off, a run measures only what SUMO's trip records give, and is quicker.

    `plans` take the place of those signals' own. With `keep_routes`, the run also writes `DRIVEN`.
    """

    scenario: Scenario
    controller: str = "greenspin"
    settings: Settings = field(default_factory=Settings)
    end: float | None = None
    teleport: float | None = None
    sensing: Sensing = field(default_factory=Sensing)
    gui: bool = False
    detailed: bool = True
    remote: Remote | None = None
    plans: Mapping[str, Plan] = field(default_factory=dict)
    keep_routes: bool = False

    def __post_init__(self) -> None:
        if self.controller not in NAMES:
            raise unknown_name("controller", str(self.controller), NAMES)
        if self.remote and self.controller in RUN_BY_SUMO:
            raise InputError(f"SUMO itself runs {self.controller}, so no service can. Leave out --remote.")
        if self.controller in NEEDS_CABINETS:
            object.__setattr__(self, "settings", replace(self.settings, policy=self.settings.policy.under("street")))
        if not (isinstance(self.seed, Integral) and 0 <= self.seed <= MAX_SEED):
            raise InputError(f"the seed is {self.seed!r}. Give a whole number from 0 to {MAX_SEED}.")
        if self.teleport is not None and not math.isfinite(self.teleport):
            raise InputError(f"teleport is {self.teleport}. Give the seconds after which a stuck vehicle is moved on.")
        begin = self.scenario.begin
        if not begin < self.ends_at <= begin + MAX_PERIOD:
            raise InputError(
                f"{self.scenario.config or self.scenario.net}: the run would begin at {begin:g} s and end at "
                f"{self.ends_at:g} s. The end is a time on the simulation clock, at most a week after the beginning: "
                f"for ten minutes, give --end {begin + 600:g}."
            )

    @property
    def seed(self) -> int:
        return self.settings.seed

    @property
    def ends_at(self) -> float:
        return self.end if self.end is not None else self.scenario.end or self.scenario.begin + DEFAULT_PERIOD
