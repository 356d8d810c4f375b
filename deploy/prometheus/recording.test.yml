# promtool test rules deploy/prometheus/recording.test.yml
rule_files: [recording.yml, alerts.yml]

tests:
  - name: nothing fires for ordinary trouble, a village with few riders, or a replay
    interval: 1m
    input_series:
      - series: 'up{job="stream-dera", instance="w1"}'
        values: 1x60
      - series: 'stream_dera_ready{job="stream-dera", instance="w1"}'
        values: 0 0 1x58
      - series: 'stream_dera_events_total{job="stream-dera", instance="w1", region="lima"}'
        values: 0+1000x60
      - series: 'stream_dera_late_events_total{job="stream-dera", instance="w1", region="lima"}'
        values: 0+20x60
      - series: 'stream_dera_stray_events_total{job="stream-dera", instance="w1", region="lima"}'
        values: 0x60
      - series: 'stream_dera_dead_letters_total{job="stream-dera", instance="w1"}'
        values: 0+1x60
      - series: 'stream_dera_answers_total{job="stream-dera", instance="w1", region="lima", answer="yes"}'
        values: 0+18x60
      - series: 'stream_dera_answers_total{job="stream-dera", instance="w1", region="lima", answer="no"}'
        values: 0+2x60
      - series: 'stream_dera_rides_total{job="stream-dera", instance="w1", region="lima", outcome="cancelled"}'
        values: 0+30x60
      - series: 'stream_dera_rides_total{job="stream-dera", instance="w1", region="lima", outcome="gave_up"}'
        values: 0x60
      - series: 'stream_dera_overdue_riders{job="stream-dera", instance="w1", region="lima"}'
        values: 1x60
      - series: 'stream_dera_transactions_total{job="stream-dera", instance="w1", outcome="committed"}'
        values: 0+600x60
      - series: 'stream_dera_transactions_total{job="stream-dera", instance="w1", outcome="aborted"}'
        values: 0x40 2x20
      - series: 'stream_dera_router_errors_total{job="stream-dera", instance="w1"}'
        values: 0x10 1x50
      - series: 'stream_dera_answers_total{job="stream-dera", instance="w1", region="village", answer="yes"}'
        values: 0x60
      - series: 'stream_dera_answers_total{job="stream-dera", instance="w1", region="village", answer="no"}'
        values: 0+1x60
      - series: 'stream_dera_rides_total{job="stream-dera", instance="w1", region="village", outcome="gave_up"}'
        values: 0x60
      - series: 'stream_dera_overdue_riders{job="stream-dera", instance="w1", region="village"}'
        values: 1x60
      - series: 'up{job="stream-dera-replay", instance="r"}'
        values: 0x60
      - series: 'stream_dera_answers_total{job="stream-dera-replay", instance="r", region="lima", answer="yes"}'
        values: 0x60
      - series: 'stream_dera_answers_total{job="stream-dera-replay", instance="r", region="lima", answer="no"}'
        values: 0+50x60
      - series: 'stream_dera_rides_total{job="stream-dera-replay", instance="r", region="lima", outcome="gave_up"}'
        values: 0x60
      - series: 'stream_dera_overdue_riders{job="stream-dera-replay", instance="r", region="lima"}'
        values: 1x60
      - series: 'stream_dera_clock_lag_seconds{job="stream-dera-replay", instance="r", region="lima"}'
        values: 900x60
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 6m, exp_samples: [] }
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 22m, exp_samples: [] }
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 45m, exp_samples: [] }

  - name: a region that moves to another worker keeps one series, and an idle one has no ratio
    interval: 1m
    input_series:
      - series: 'stream_dera_search_qos_points_total{job="stream-dera", instance="w1", region="lima"}'
        values: 0+3x10 30x10
      - series: 'stream_dera_search_qos_bound_points_total{job="stream-dera", instance="w1", region="lima"}'
        values: 0+6x10 60x10
      - series: 'stream_dera_search_qos_points_total{job="stream-dera", instance="w2", region="lima"}'
        values: 0x10 3+3x10
      - series: 'stream_dera_search_qos_bound_points_total{job="stream-dera", instance="w2", region="lima"}'
        values: 0x10 6+6x10
      - series: 'stream_dera_search_qos_points_total{job="stream-dera", instance="w1", region="village"}'
        values: 0x20
      - series: 'stream_dera_search_qos_bound_points_total{job="stream-dera", instance="w1", region="village"}'
        values: 0x20
      - series: 'stream_dera_occupied_seats{job="stream-dera", instance="w2", region="lima"}'
        values: 10x20
      - series: 'stream_dera_seats{job="stream-dera", instance="w2", region="lima"}'
        values: 40x20
    promql_expr_test:
      - expr: job_region:stream_dera_qos_of_bound:ratio_rate15m
        eval_time: 18m
        exp_samples:
          - labels: 'job_region:stream_dera_qos_of_bound:ratio_rate15m{job="stream-dera", region="lima"}'
            value: 0.5
      - expr: job_region:stream_dera_occupancy:ratio
        eval_time: 18m
        exp_samples:
          - labels: 'job_region:stream_dera_occupancy:ratio{job="stream-dera", region="lima"}'
            value: 0.25
