"""Whether a region's drivers can be relied on to report their stops."""

from msgspec import Struct

REPORTS_FOR_TRUST, REPORTS_FOR_A_LAPSE, MOST_LAPSES = 20, 200, 5


class Taps(Struct):
    credit: int = 0
    """In stops that were reported in time."""

    @property
    def are_reliable(self) -> bool:
        return self.credit >= REPORTS_FOR_TRUST

    def add(self, reports: int = 0, lapses: int = 0) -> None:
        credit = self.credit + reports - lapses * REPORTS_FOR_A_LAPSE
        self.credit = min(max(credit, -MOST_LAPSES * REPORTS_FOR_A_LAPSE), REPORTS_FOR_A_LAPSE)
