"""PromQL for the panels. It uses no recording rule, so the dashboards work with any Prometheus."""

from dataclasses import dataclass, replace

PREFIX = "stream_dera_"


@dataclass(frozen=True)
class Scope:
    """Which series a query takes, and over how long it takes rates. Metric names are given without the prefix."""

    matchers: str
    span: str = "$__rate_interval"
    group: str = ""

    @property
    def lately(self) -> "Scope":
        """For headline figures: long enough to be steady in a small region, whatever the time range shown."""
        return replace(self, span="10m")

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
        # With nothing observed the quantile is NaN, which the comparison turns into no value.
        return f"histogram_quantile({share}, {self.by('le').rate(f'{histogram}_bucket')}) >= 0"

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
