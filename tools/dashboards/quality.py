"""The dashboard that says whether matching is good and, if not, whether to blame supply, the search or the plumbing."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from tools.dashboards.panels import (
    NONE_IS_GOOD,
    Figure,
    add_row,
    board,
    graph,
    high_is_good,
    low_is_good,
    ranking,
    tile,
)
from tools.dashboards.queries import JOB, REGIONS, Scope, ratio


def dashboard() -> Dashboard:
    page = board(
        "stream-dera: assignment quality",
        "stream-dera-quality",
        "Is matching good? If not, is the cause supply, the search or the plumbing?",
    )
    for add in (_add_verdict, _add_riders, _add_promises, _add_supply, _add_search, _add_shadow):
        add(page)
    return page


def served(scope: Scope) -> Figure:
    assigned = scope.rate("assigned_total")
    failed = scope.where('reason!="cancelled"').rate("unassigned_total")
    return Figure("Riders served", ratio(assigned, f"{assigned} + {failed}"), "percentunit", high_is_good(0.7, 0.9))


def within_reach(scope: Scope) -> Figure:
    query = scope.per("search_qos_bound_points_total", "search_qos_upper_points_total")
    return Figure("Supply: demand within reach", query, "percentunit", high_is_good(0.5, 0.8))


def free_drivers(scope: Scope) -> Figure:
    return Figure("Supply: free drivers", ratio(scope.total("free_drivers"), scope.total("drivers")), "percentunit")


def cut_short(scope: Scope) -> Figure:
    query = scope.per("searches_cut_short_total", "searches_total")
    return Figure("Search: cut short", query, "percentunit", low_is_good(0.05, 0.25))


def qos_of_bound(scope: Scope) -> Figure:
    query = scope.per("search_qos_points_total", "search_qos_bound_points_total")
    return Figure("Search: QoS against its bound", query, "percentunit")


def clock_lag(scope: Scope) -> Figure:
    return Figure("Plumbing: behind real time", scope.highest("clock_lag_seconds"), "s", low_is_good(10, 60))


def faults() -> Figure:
    recent = JOB.lately
    known_to_workers = [
        f"sum(1 - {JOB.series('ready')})",
        JOB.where('state="stopped"').total("partitions"),
        recent.where('outcome!="committed"').increase("transactions_total"),
        recent.where('outcome="failed"').increase("restores_total"),
        recent.increase("router_errors_total"),
        JOB.highest("rival_groups"),
    ]
    # With every worker down, only `up` is left to say so.
    query = f"sum(1 - up{{{JOB.matchers}}}) + (({' + '.join(known_to_workers)}) or vector(0))"
    return Figure("Plumbing: faults", query, "none", NONE_IS_GOOD)


def _add_verdict(page: Dashboard) -> None:
    now, each = REGIONS.lately, REGIONS.lately.by("region")
    add_row(
        page,
        "Last 10 minutes: is matching good, and if not, why?",
        tile(served(now), "Promises as a share of all answers, cancellations left out."),
        tile(
            within_reach(now),
            "Of the seats that waiting riders ask for, the share that some driver could take. When it is low no search "
            "can help: drivers are too few, too far or too full.",
        ),
        tile(
            cut_short(now),
            "Searches that the time limit stopped before their work was done. Matches are then worse than they could "
            "be: give the workers more CPU.",
        ),
        tile(
            clock_lag(now),
            "The furthest that a region is behind. Riders' deadlines run on meanwhile. Service health has the detail.",
            when_empty="Not measured",
        ),
        tile(
            Figure("Wait for pickup, p90", now.quantile(0.9, "wait_seconds"), "s"),
            "Nine in ten promised pickups are at most this long after the rider is ready.",
        ),
        tile(
            free_drivers(now),
            "Drivers with no stop to make. Many free drivers while demand is out of reach means that they are in the "
            "wrong place.",
            when_empty="No drivers",
        ),
        tile(
            qos_of_bound(now),
            "Near 100%, no search could do better. The bound ignores that riders compete for drivers, so a lower "
            "figure blames the search only if searches are cut short or drivers are free.",
        ),
        tile(
            faults(),
            "In all regions: workers down or not ready, stopped partitions, and recent failed transactions, failed "
            "restores, router errors and split regions. Service health shows which.",
            when_empty="No workers",
        ),
        ranking(
            "Regions, worst first",
            "The same figures for each region. Regions past a worker's cap on labels are summed as (other).",
            [figure(each) for figure in (served, within_reach, free_drivers, cut_short, qos_of_bound, clock_lag)],
        ),
    )


def _add_riders(page: Dashboard) -> None:
    add_row(
        page,
        "What riders get",
        graph(
            "Requests and answers a minute",
            "Every request ends as assigned or unassigned. A released rider waits again, and is answered again.",
            "short",
            {name: REGIONS.per_minute(f"{name}_total") for name in ("requests", "assigned", "unassigned", "released")},
        ),
        graph(
            "No ride, by reason, a minute",
            "Only no_driver depends on how many drivers there are, or on the search. The others come from the request.",
            "short",
            {"{{reason}}": REGIONS.by("reason").per_minute("unassigned_total")},
            stacked=True,
        ),
        graph(
            "No ride, by detail, a minute",
            "no_car_near calls for repositioning, and cars_full or the two about other riders for more cars.",
            "short",
            {"{{detail}}": REGIONS.by("detail").per_minute("unassigned_details_total")},
            stacked=True,
        ),
        graph(
            "Released, by reason, a minute",
            "Riders taken from the driver that they were promised. Most get another at once.",
            "short",
            {"{{reason}}": REGIONS.by("reason").per_minute("released_total")},
            stacked=True,
        ),
        graph(
            "Time to answer",
            "From a request to its promise. Matches are held on purpose, for up to --hold, to serve more riders.",
            "s",
            REGIONS.quantiles("answer_seconds"),
        ),
        graph("Wait", "From when a rider is ready to the promised pickup.", "s", REGIONS.quantiles("wait_seconds")),
        graph("Detour", "How much longer than direct finished rides took.", "s", REGIONS.quantiles("detour_seconds")),
        graph(
            "QoS promised a minute",
            "Seats promised, less a point for each tolerance passed, beside the seats asked for.",
            "short",
            {
                "QoS": f"60 * ({REGIONS.rate('assigned_seats_total')} - {REGIONS.rate('tolerance_penalties_total')})",
                "seats asked for": REGIONS.per_minute("requested_seats_total"),
            },
        ),
        graph(
            "Tolerance penalties a minute",
            "Riders and drivers taken further than their tolerance_km. Each costs one point of QoS.",
            "short",
            {"{{party}}": REGIONS.by("party").per_minute("tolerance_penalties_total")},
            stacked=True,
        ),
        graph(
            "Cost of a promise",
            "The second objective: what a promise adds to the driver's distance and to that up to each dropoff.",
            "lengthm",
            {"cost": REGIONS.per("assigned_cost_meters_total", "assigned_total")},
            width=24,
        ),
    )


def _add_promises(page: Dashboard) -> None:
    kept = ratio(REGIONS.where('outcome="kept"').rate("promises_total"), REGIONS.rate("promises_total"))
    add_row(
        page,
        "Promises: do they hold in real traffic?",
        graph(
            "Promises kept",
            "Both stops within a minute of their deadlines. It should lie near --on-time.",
            "percentunit",
            {"kept": kept},
        ),
        graph(
            "Promises ended a minute",
            "A late rider still got its ride. A stranded one was promised a car, and got none.",
            "short",
            {"{{outcome}}": REGIONS.by("outcome").per_minute("promises_total")},
            stacked=True,
        ),
        graph(
            "Pickup ETA error",
            "From the time first told to the real pickup, either way.",
            "s",
            REGIONS.quantiles("eta_error_seconds"),
        ),
        graph(
            "Learned speed against the setting",
            "It stays at 100% while drivers report nothing, and travel is then taken as exact.",
            "percentunit",
            {"{{region}}": f"bottomk(10, {REGIONS.by('region').highest('learned_speed_ratio')})"},
        ),
        graph(
            "Margin",
            "Time kept in hand for a stop ten minutes ahead, in the ten regions with most.",
            "s",
            {"{{region}}": f"topk(10, {REGIONS.by('region').highest('margin_seconds')})"},
        ),
        graph(
            "Released, by detail, a minute",
            "not_moving and no_signal point at drivers or their phones, and running_late at the traffic.",
            "short",
            {"{{detail}}": REGIONS.by("detail").per_minute("released_details_total")},
            stacked=True,
        ),
    )


def _add_supply(page: Dashboard) -> None:
    add_row(
        page,
        "Supply: are there drivers to match?",
        graph(
            "Waiting riders and free drivers",
            "The gap between waiting and provisional riders is those for whom no driver has been found.",
            "short",
            {
                "waiting riders": REGIONS.total("waiting_riders"),
                "of them provisional": REGIONS.total("provisional_riders"),
                "free drivers": REGIONS.total("free_drivers"),
                "all drivers": REGIONS.total("drivers"),
            },
        ),
        graph(
            "Served and within reach",
            "When the two fall together, supply is the cause.",
            "percentunit",
            {"riders served": served(REGIONS).query, "demand within reach": within_reach(REGIONS).query},
        ),
        graph(
            "Occupancy",
            "The share of all seats that riders on board take.",
            "percentunit",
            {"seats taken": ratio(REGIONS.total("occupied_seats"), REGIONS.total("seats"))},
        ),
        graph(
            "Distance a minute",
            "Repositioning is part of the empty distance, and that is part of all.",
            "lengthm",
            {
                name: REGIONS.per_minute(f"{series}_meters_total")
                for name, series in (("all", "driven"), ("empty", "empty"), ("repositioning", "reposition"))
            },
            width=12,
        ),
        graph(
            "Scarcity",
            "The price of a car's time follows it. At zero, no rider is refused for the sake of later ones.",
            "percentunit",
            {"{{region}}": f"topk(10, {REGIONS.by('region').highest('scarcity_ratio')})"},
            width=12,
        ),
    )


def _add_search(page: Dashboard) -> None:
    add_row(
        page,
        "Search: does it make the most of them?",
        graph(
            "QoS of a search, and its bounds",
            "The gap from seats asked for down to the bound is supply's. The gap from the bound down to QoS is riders "
            "competing for drivers, tolerance penalties, and whatever the search missed.",
            "short",
            {
                "seats asked for": REGIONS.per("search_qos_upper_points_total", "searches_total"),
                "bound": REGIONS.per("search_qos_bound_points_total", "searches_total"),
                "QoS": REGIONS.per("search_qos_points_total", "searches_total"),
            },
        ),
        graph(
            "Solve time",
            "Time taken to close a window. It must stay well below the window's length.",
            "s",
            REGIONS.quantiles("solve_seconds"),
        ),
        graph(
            "Searches cut short",
            "The share that the time limit stopped, in the ten worst regions.",
            "percentunit",
            {"{{region}}": f"topk(10, {cut_short(REGIONS.by('region')).query})"},
        ),
        graph(
            "Generations a search",
            "It falls when searches are cut short. The greedy and first-come solvers run none.",
            "short",
            {"generations": REGIONS.per("search_generations_total", "searches_total")},
        ),
        graph(
            "Population carried over",
            "The share of a search's starting matches that came from the window before. Zero with --cold.",
            "percentunit",
            {"carried over": REGIONS.per("search_carried_ratio_sum", "search_carried_ratio_count")},
        ),
        graph(
            "Gain over the starting solution",
            "QoS points that a search adds to its best starting solution. If this is large, try more --effort.",
            "short",
            {"gain": REGIONS.per("search_gain_points_total", "searches_total")},
        ),
    )


def _add_shadow(page: Dashboard) -> None:
    both = Scope('job=~"$job(-shadow)?", region=~"$region"').lately.by("job")
    wait = both.per("wait_seconds_sum", "wait_seconds_count")
    solve = both.per("solve_seconds_sum", "solve_seconds_count")
    graphs = [
        ("Riders served, by job", "Promises as a share of all answers", "percentunit", served(both).query),
        ("Mean wait, by job", "From when a rider is ready to the promised pickup", "s", wait),
        ("Mean solve time, by job", "Time taken to close a window", "s", solve),
    ]
    add_row(
        page,
        "Beside a shadow: would another setting or release do better?",
        *(
            graph(title, f"{text}, over ten minutes. A shadow is a second line.", unit, {"{{job}}": query})
            for title, text, unit, query in graphs
        ),
    )
