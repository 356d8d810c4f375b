"""The dashboard that says what riders get and, if that is poor, whether it is supply, traffic, the search or input."""

from grafana_foundation_sdk.builders.dashboard import Dashboard, DashboardLink

from tools.dashboards import figures
from tools.dashboards.faults import count_of_faults
from tools.dashboards.panels import add_folded_row, board, graph, ranking, tiles
from tools.dashboards.queries import JOB, REGIONS, Scope

NOW = REGIONS.lately
CAUSES = "supply", "traffic", "search", "input"
OUTCOME_COLOURS = {
    "kept": "green",
    "late": "yellow",
    "stranded": "dark-red",
    "refused": "orange",
    "gave_up": "purple",
    "cancelled": "blue",
    "no_show": "gray",
}


def dashboard() -> Dashboard:
    page = board(
        "stream-dera: assignment quality",
        "stream-dera-quality",
        "Are riders answered quickly, do they get a car, and are promises kept? If not, why? Tiles cover 10 minutes.",
    )
    for add in (_add_questions, _add_causes, _add_overview, _add_riders, _add_fleet, _add_search):
        add(page)
    return page


def _add_questions(page: Dashboard) -> None:
    for panel in (
        tiles(
            "Are riders answered quickly?",
            "The time to the first yes or no, and the share of riders who cancelled before either. Without "
            "--answer-within a yes is held for up to --hold, and a no comes at the rider's deadline.",
            figures.answer_time(NOW),
            figures.gave_up(NOW),
        ),
        tiles(
            "Do they get a car?",
            "Of the riders who were answered or gave up: those told yes, less those whose car is overdue or never "
            "came; and those told no.",
            figures.get_a_car(NOW),
            figures.refused(NOW),
        ),
        tiles(
            "Are promises kept?",
            "Kept: of the promises that ended, those with both stops within a minute of their deadlines. It should "
            "lie near --on-time. Not picked up: of those that ended or are overdue, the stranded and the overdue.",
            figures.kept(NOW),
            figures.not_picked_up(NOW),
        ),
        tiles(
            "How good are the matches?",
            "Near 100% of the bound, no search could do better. The bound ignores that riders compete for drivers, so "
            "it has no colour. Cost is what a match adds to the driver's distance and to that up to each dropoff.",
            figures.qos_of_bound(NOW),
            figures.cost(NOW),
        ),
    ):
        page.with_panel(panel)


def _add_causes(page: Dashboard) -> None:
    health = DashboardLink("Which faults? Service health").url("/d/stream-dera-health?${__all_variables}")
    for panel in (
        tiles(
            "If not, is it supply?",
            "Riders who were refused, or gave up, for want of a car: too few, too far, too full or of the wrong kind. "
            "If many drivers are free meanwhile, they are in the wrong place.",
            figures.let_down(NOW, "supply"),
            figures.drivers(NOW),
            figures.free_drivers(NOW),
        ),
        tiles(
            "Is it traffic?",
            "Riders whose car came late, is overdue or never came, and those refused for the margin or because cars "
            "are slower than usual. Speed is the slowest region's, against the setting. Stalled is the share of "
            "assignments that were taken back because the car stood still or its phone fell silent.",
            figures.let_down(NOW, "traffic"),
            figures.speed(NOW),
            figures.stalled(NOW),
        ),
        tiles(
            "Is it the search?",
            "Riders who gave up while they waited for a window or their match was held: use --answer-within. And "
            "those who lost a car to others in a search that the time limit cut short: give the workers more CPU.",
            figures.let_down(NOW, "search"),
            figures.held(NOW),
            figures.cut_short(NOW),
        ),
        tiles(
            "Is it the input?",
            "Riders whose request was impossible, came late, or waited for the service. Behind is the furthest that a "
            "region lags real time. Faults are of all regions, and each has a tile on the service health dashboard.",
            figures.let_down(NOW, "input"),
            figures.clock_lag(NOW),
            count_of_faults(JOB),
        ).links([health.keep_time(True)]),
    ):
        page.with_panel(panel)


def _add_overview(page: Dashboard) -> None:
    each = NOW.by("region")
    page.with_panel(
        graph(
            "Rides ended a minute",
            "Each request counts once, when it ends. A stranded rider was promised a car and got none, and one who "
            "gave up cancelled before any answer.",
            "short",
            {name: REGIONS.where(f'outcome="{name}"').per_minute("rides_total") for name in OUTCOME_COLOURS},
            stacked=True,
            colours=OUTCOME_COLOURS,
            width=12,
        )
    )
    page.with_panel(
        ranking(
            "Regions, worst first",
            "The share of each region's riders who were let down, and by what. Regions past a worker's cap on labels "
            "are summed as (other).",
            [
                figures.let_down(each),
                *(figures.let_down(each, cause, title=cause.title()) for cause in CAUSES),
            ],
            width=12,
        )
    )


def _add_riders(page: Dashboard) -> None:
    times = {"answer": "answer", "wait": "wait", "detour": "detour", "ETA error": "eta_error"}
    add_folded_row(
        page,
        "Riders: answers, times and refusals",
        graph(
            "Requests and answers a minute",
            "Yes and no are first answers, so a rider who changes cars counts once.",
            "short",
            {
                "requests": REGIONS.per_minute("requests_total"),
                "{{answer}}": REGIONS.by("answer").per_minute("answers_total"),
                "quotes": REGIONS.per_minute("quotes_total"),
                "changes refused": REGIONS.per_minute("changes_refused_total"),
            },
            colours={"requests": "blue", "yes": "green", "no": "orange", "quotes": "purple", "changes refused": "red"},
        ),
        graph(
            "Riders' times, p90",
            "Answer: to the first yes or no. Wait: from ready to the promised pickup. Detour: beyond the direct ride. "
            "ETA error: from the pickup time first told to the real one.",
            "s",
            {name: REGIONS.quantile(0.9, f"{series}_seconds") for name, series in times.items()},
        ),
        graph(
            "No ride, by detail, a minute",
            "no_car_near calls for repositioning, cars_full and the two about other riders for more cars, and margin "
            "for a lower --on-time.",
            "short",
            {"{{detail}}": f"{REGIONS.by('detail').per_minute('unassigned_details_total')} > 0"},
            stacked=True,
        ),
    )


def _add_fleet(page: Dashboard) -> None:
    levels = {
        "waiting riders": "waiting_riders",
        "accepted, no car named": "accepted_riders",
        "overdue": "overdue_riders",
        "drivers": "drivers",
        "free": "free_drivers",
        "silent": "silent_drivers",
    }
    distances = {"all": "driven", "empty": "empty", "repositioning": "reposition"}
    add_folded_row(
        page,
        "Supply and traffic: what the cars do",
        graph(
            "Riders and drivers",
            "Waiting riders have no answer yet. A silent driver reported positions, and has now missed several.",
            "short",
            {name: REGIONS.total(series) for name, series in levels.items()},
            width=12,
        ),
        graph(
            "Distance a minute",
            "Repositioning is part of the empty distance, and that is part of all.",
            "lengthm",
            {name: REGIONS.per_minute(f"{series}_meters_total") for name, series in distances.items()},
            width=12,
        ),
        graph(
            "Released, by detail, a minute",
            "Riders taken from their driver. not_moving and no_signal point at drivers or their phones, and "
            "running_late at the roads.",
            "short",
            {"{{detail}}": f"{REGIONS.by('detail').per_minute('released_details_total')} > 0"},
            stacked=True,
        ),
        graph(
            "Margin",
            "Time kept in hand for a stop ten minutes ahead, in the ten regions with most.",
            "s",
            {"{{region}}": f"topk(10, {REGIONS.by('region').highest('margin_seconds')})"},
        ),
        graph(
            "Stops a minute",
            "An inferred stop was worked out from positions, since its driver did not report it.",
            "short",
            {"{{source}}": REGIONS.by("source").per_minute("stops_total")},
            stacked=True,
            colours={"reported": "green", "inferred": "orange"},
        ),
    )


def _add_search(page: Dashboard) -> None:
    both = Scope('job=~"$job(-shadow)?", region=~"$region"').by("job")
    add_folded_row(
        page,
        "The search, and a shadow beside it",
        graph(
            "QoS of a search, and its bounds",
            "The gap from seats asked for down to the bound is supply's. The gap from the bound down to QoS is riders "
            "competing for drivers, tolerance penalties, and whatever the search missed. If the gain over its "
            "starting solution is large, try more --effort.",
            "short",
            {
                "seats asked for": REGIONS.per("search_qos_upper_points_total", "searches_total"),
                "bound": REGIONS.per("search_qos_bound_points_total", "searches_total"),
                "QoS": REGIONS.per("search_qos_points_total", "searches_total"),
                "gain": REGIONS.per("search_gain_points_total", "searches_total"),
            },
        ),
        graph(
            "Solve time, p90, by job",
            "Time taken to close a window. It must stay well below the window's length. A shadow is a second line.",
            "s",
            {"{{job}}": both.quantile(0.9, "solve_seconds")},
        ),
        graph(
            "Riders who get a car, by job",
            "As on the first screen. A shadow is a second line.",
            figures.SHARE,
            {"{{job}}": figures.get_a_car(both.lately).query},
        ),
    )
