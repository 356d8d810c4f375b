"""PromQL for the panels. It uses no recording rule, so the dashboards work with any Prometheus."""

from dataclasses import dataclass, replace

PREFIX = "stream_dera_"

# Many counters move once a window, so a rate is steady only if its first and last samples are whole windows apart.
# With the extra 15 s they are whole minutes apart, at a scrape of 15 s and of 60 s.
GRAPH_SPAN = "5m15s"
TILE_SPAN = "10m15s"


@dataclass(frozen=True)
class Scope:
    """Which series a query takes, and over how long it takes rates. Metric names are given without the prefix."""

    matchers: str
    span: str = GRAPH_SPAN
    group: str = ""

    @property
    def lately(self) -> "Scope":
        """For headline figures: long enough to be steady in a small region."""
        return replace(self, span=TILE_SPAN)

    @property
    def gapless(self) -> "Scope":
        """For rare events, which a graph of a week must not step over."""
        return replace(self, span="$__rate_interval")

    def by(self, label: str) -> "Scope":
        return replace(self, group=label)

    def where(self, matcher: str) -> "Scope":
        return replace(self, matchers=f"{self.matchers}, {matcher}")

    def series(self, name: str) -> str:
        return f"{PREFIX}{name}{{{self.matchers}}}"

    def total(self, name: str) -> str:
        return self._over("sum", self.series(name))

    def highest(self, name: str) -> str:
        return self._over("max", self.series(name))

    def lowest(self, name: str) -> str:
        return self._over("min", self.series(name))

    def rate(self, name: str) -> str:
        return self._over("sum", f"rate({self.series(name)}[{self.span}])")

    def per_minute(self, name: str) -> str:
        return f"60 * {self.rate(name)}"

    def increase(self, name: str) -> str:
        return self._over("sum", f"increase({self.series(name)}[{self.span}])")

    def per(self, part: str, whole: str) -> str:
        """The ratio of two counters' rates."""
        return ratio(self.rate(part), self.rate(whole))

    def quantile(self, share: float, histogram: str) -> str:
        buckets = self.by(f"le, {self.group}" if self.group else "le").rate(f"{histogram}_bucket")
        # With nothing observed the quantile is NaN, which the comparison turns into no value.
        return f"histogram_quantile({share}, {buckets}) >= 0"

    def quantiles(self, histogram: str) -> dict[str, str]:
        named = {"median": 0.5, "p90": 0.9, "p99": 0.99}
        return {name: self.quantile(share, histogram) for name, share in named.items()}

    def _over(self, function: str, series: str) -> str:
        return f"{function} by ({self.group}) ({series})" if self.group else f"{function}({series})"


JOB = Scope('job="$job"')
REGIONS = JOB.where('region=~"$region"')


def ratio(part: str, whole: str) -> str:
    """Has no value, rather than NaN, while the whole is zero."""
    return f"({part}) / (({whole}) > 0)"
