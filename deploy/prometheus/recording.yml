# Sums leave out `instance`, so a region's figures carry on when it moves to another worker.
# A ratio has no value while its denominator is zero.
groups:
  - name: stream-dera-regions
    rules:
      - record: job_region:stream_dera_answers:increase15m
        expr: sum by (job, region) (increase(stream_dera_answers_total[15m]))

      - record: job_region:stream_dera_riders:increase15m
        expr: |
          job_region:stream_dera_answers:increase15m
            + sum by (job, region) (increase(stream_dera_rides_total{outcome="gave_up"}[15m]))

      # Their labels differ, so `or` takes both, and either will do while a region moves and has no gauges.
      - record: job_region:stream_dera_not_picked_up:increase15m
        expr: |
          sum by (job, region) (
            increase(stream_dera_rides_total{outcome="stranded"}[15m]) or stream_dera_overdue_riders
          )

      - record: job_region:stream_dera_not_picked_up:ratio_rate15m
        expr: |
          job_region:stream_dera_not_picked_up:increase15m / (
            job_region:stream_dera_not_picked_up:increase15m
              + sum by (job, region) (increase(stream_dera_rides_total{outcome=~"kept|late"}[15m])) > 0
          )

      - record: job_region:stream_dera_served:ratio_rate15m
        expr: |
          clamp_min(
            sum by (job, region) (increase(stream_dera_answers_total{answer="yes"}[15m]))
              - job_region:stream_dera_not_picked_up:increase15m,
            0
          ) / (job_region:stream_dera_riders:increase15m > 0)

      - record: job_region:stream_dera_within_reach:ratio_rate15m
        expr: |
          sum by (job, region) (rate(stream_dera_search_qos_bound_points_total[15m]))
            / (sum by (job, region) (rate(stream_dera_search_qos_upper_points_total[15m])) > 0)

      - record: job_region:stream_dera_qos_of_bound:ratio_rate15m
        expr: |
          sum by (job, region) (rate(stream_dera_search_qos_points_total[15m]))
            / (sum by (job, region) (rate(stream_dera_search_qos_bound_points_total[15m])) > 0)

      - record: job_region:stream_dera_searches_cut_short:ratio_rate15m
        expr: |
          sum by (job, region) (rate(stream_dera_searches_cut_short_total[15m]))
            / (sum by (job, region) (rate(stream_dera_searches_total[15m])) > 0)

      - record: job_region:stream_dera_mistimed_events:ratio_rate15m
        expr: |
          sum by (job, region) (rate(stream_dera_late_events_total[15m]) + rate(stream_dera_stray_events_total[15m]))
            / (sum by (job, region) (rate(stream_dera_events_total[15m])) > 0)

      - record: job_region:stream_dera_occupancy:ratio
        expr: sum by (job, region) (stream_dera_occupied_seats) / (sum by (job, region) (stream_dera_seats) > 0)

  - name: stream-dera-workers
    rules:
      - record: job:stream_dera_events:rate5m
        expr: sum by (job) (rate(stream_dera_events_total[5m]))

      - record: job:stream_dera_dead_letters:rate5m
        expr: sum by (job) (rate(stream_dera_dead_letters_total[5m]))

      - record: job_instance:stream_dera_publish_delay_seconds:p99_rate5m
        expr: histogram_quantile(0.99, rate(stream_dera_publish_delay_seconds_bucket[5m]))
