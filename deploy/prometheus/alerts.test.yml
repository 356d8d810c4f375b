# promtool test rules deploy/prometheus/alerts.test.yml
# Samples are a minute apart. Each alert is checked once before it is due, and once when it fires.
rule_files: [recording.yml, alerts.yml]

tests:
  - name: RidersUnserved
    interval: 1m
    input_series:
      - series: 'stream_dera_answers_total{job="stream-dera", instance="w1", region="lima", answer="yes"}'
        values: 0+7x40
      - series: 'stream_dera_answers_total{job="stream-dera", instance="w1", region="lima", answer="no"}'
        values: 0+2x40
      - series: 'stream_dera_rides_total{job="stream-dera", instance="w1", region="lima", outcome="gave_up"}'
        values: 0+1x40
      - series: 'stream_dera_rides_total{job="stream-dera", instance="w1", region="lima", outcome="stranded"}'
        values: 0+1x40
    alert_rule_test:
      - { alertname: StreamDeraRidersUnserved, eval_time: 8m, exp_alerts: [] }
      - alertname: StreamDeraRidersUnserved
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning, job: stream-dera, region: lima }
            exp_annotations:
              summary: Only 60% of riders in lima get a ride.
              runbook_url: docs/runbook.md#streamderaridersunserved

  - name: AnswersSlow
    interval: 1m
    input_series:
      - series: 'stream_dera_answers_total{job="stream-dera", instance="w1", region="lima", answer="yes"}'
        values: 0+7x40
      - series: 'stream_dera_answers_total{job="stream-dera", instance="w1", region="lima", answer="no"}'
        values: 0+2x40
      - series: 'stream_dera_rides_total{job="stream-dera", instance="w1", region="lima", outcome="gave_up"}'
        values: 0+1x40
      - series: 'stream_dera_answer_seconds_bucket{job="stream-dera", instance="w1", region="lima", le="180.0"}'
        values: 0+7x40
    alert_rule_test:
      - { alertname: StreamDeraAnswersSlow, eval_time: 8m, exp_alerts: [] }
      - alertname: StreamDeraAnswersSlow
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning, job: stream-dera, region: lima }
            exp_annotations:
              summary: 30% of riders in lima wait over 3 minutes for an answer, or give up.
              runbook_url: docs/runbook.md#streamderaanswersslow

  - name: NoDrivers
    interval: 1m
    input_series:
      - series: 'stream_dera_requests_total{job="stream-dera", instance="w1", region="lima"}'
        values: 0+1x20
      - series: 'stream_dera_drivers{job="stream-dera", instance="w1", region="lima"}'
        values: 4x5 0x15
    alert_rule_test:
      - { alertname: StreamDeraNoDrivers, eval_time: 9m, exp_alerts: [] }
      - alertname: StreamDeraNoDrivers
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: critical, cause: supply, job: stream-dera, region: lima }
            exp_annotations:
              summary: Riders are asking in lima, and it has no driver.
              runbook_url: docs/runbook.md#streamderanodrivers

  - name: DriversShort
    interval: 1m
    input_series:
      - series: 'stream_dera_answers_total{job="stream-dera", instance="w1", region="lima", answer="no"}'
        values: 0+9x40
      - series: 'stream_dera_rides_total{job="stream-dera", instance="w1", region="lima", outcome="gave_up"}'
        values: 0+1x40
      - series: 'stream_dera_riders_let_down_total{job="stream-dera", instance="w1", region="lima", cause="supply"}'
        values: 0+4x40
    alert_rule_test:
      - { alertname: StreamDeraDriversShort, eval_time: 8m, exp_alerts: [] }
      - alertname: StreamDeraDriversShort
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning, cause: supply, job: stream-dera, region: lima }
            exp_annotations:
              summary: There is no car for 40% of riders in lima.
              runbook_url: docs/runbook.md#streamderadriversshort

  - name: RidersNotPickedUp
    interval: 1m
    input_series:
      - series: 'stream_dera_rides_total{job="stream-dera", instance="w1", region="lima", outcome="kept"}'
        values: 0x20
      - series: 'stream_dera_overdue_riders{job="stream-dera", instance="w1", region="lima"}'
        values: 0+1x20
    alert_rule_test:
      - { alertname: StreamDeraRidersNotPickedUp, eval_time: 8m, exp_alerts: [] }
      - alertname: StreamDeraRidersNotPickedUp
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: critical, cause: traffic, job: stream-dera, region: lima }
            exp_annotations:
              summary: No car has come for 100% of promised riders in lima.
              runbook_url: docs/runbook.md#streamderaridersnotpickedup

  - name: PromisesBroken
    interval: 1m
    input_series:
      - series: 'stream_dera_promises_total{job="stream-dera", instance="w1", region="lima", outcome="kept"}'
        values: 0+8x50
      - series: 'stream_dera_promises_total{job="stream-dera", instance="w1", region="lima", outcome="late"}'
        values: 0+1x50
      - series: 'stream_dera_promises_total{job="stream-dera", instance="w1", region="lima", outcome="stranded"}'
        values: 0+1x50
    alert_rule_test:
      - { alertname: StreamDeraPromisesBroken, eval_time: 8m, exp_alerts: [] }
      - alertname: StreamDeraPromisesBroken
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: warning, cause: traffic, job: stream-dera, region: lima }
            exp_annotations:
              summary: 20% of promises in lima are broken.
              runbook_url: docs/runbook.md#streamderapromisesbroken

  - name: SearchCutShort
    interval: 1m
    input_series:
      - series: 'stream_dera_searches_total{job="stream-dera", instance="w1", region="lima"}'
        values: 0+2x40
      - series: 'stream_dera_searches_cut_short_total{job="stream-dera", instance="w1", region="lima"}'
        values: 0+1x40
    alert_rule_test:
      - { alertname: StreamDeraSearchCutShort, eval_time: 8m, exp_alerts: [] }
      - alertname: StreamDeraSearchCutShort
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning, cause: search, job: stream-dera, region: lima }
            exp_annotations:
              summary: The time limit stops 50% of searches in lima.
              runbook_url: docs/runbook.md#streamderasearchcutshort

  - name: NoWorkers
    interval: 1m
    input_series:
      - series: 'up{job="stream-dera", instance="w1"}'
        values: 1x5 0x10
    alert_rule_test:
      - { alertname: StreamDeraNoWorkers, eval_time: 5m, exp_alerts: [] }
      - alertname: StreamDeraNoWorkers
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: critical, cause: plumbing }
            exp_annotations:
              summary: No worker answers, so nobody is being matched.
              runbook_url: docs/runbook.md#streamderanoworkers

  - name: WorkerDown, with the runbook at an address
    interval: 1m
    external_labels: { runbook: "https://example.com/runbook.md" }
    input_series:
      - series: 'up{job="stream-dera", instance="w1"}'
        values: 1x5 0x10
    alert_rule_test:
      - { alertname: StreamDeraWorkerDown, eval_time: 8m, exp_alerts: [] }
      - alertname: StreamDeraWorkerDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, cause: plumbing, job: stream-dera, instance: w1 }
            exp_annotations:
              summary: Worker w1 does not answer.
              runbook_url: https://example.com/runbook.md#streamderaworkerdown

  - name: WorkerNotReady
    interval: 1m
    input_series:
      - series: 'stream_dera_ready{job="stream-dera", instance="w1"}'
        values: 0x10
    alert_rule_test:
      - { alertname: StreamDeraWorkerNotReady, eval_time: 3m, exp_alerts: [] }
      - alertname: StreamDeraWorkerNotReady
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, cause: plumbing, job: stream-dera, instance: w1 }
            exp_annotations:
              summary: Worker w1 is running but not ready.
              runbook_url: docs/runbook.md#streamderaworkernotready

  - name: PartitionStopped
    interval: 1m
    input_series:
      - series: 'stream_dera_partitions{job="stream-dera", instance="w1", state="stopped"}'
        values: 0 0 1 1
    alert_rule_test:
      - { alertname: StreamDeraPartitionStopped, eval_time: 1m, exp_alerts: [] }
      - alertname: StreamDeraPartitionStopped
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, cause: plumbing, job: stream-dera, instance: w1, state: stopped }
            exp_annotations:
              summary: Worker w1 stopped a partition whose state it cannot use.
              runbook_url: docs/runbook.md#streamderapartitionstopped

  - name: RestoresFailing
    interval: 1m
    input_series:
      - series: 'stream_dera_restores_total{job="stream-dera", instance="w1", outcome="failed"}'
        values: 0x10 1+1x5
    alert_rule_test:
      - { alertname: StreamDeraRestoresFailing, eval_time: 11m, exp_alerts: [] }
      - alertname: StreamDeraRestoresFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, cause: plumbing, job: stream-dera, instance: w1, outcome: failed }
            exp_annotations:
              summary: Worker w1 keeps failing to restore a partition.
              runbook_url: docs/runbook.md#streamderarestoresfailing

  - name: TransactionsFailing
    interval: 1m
    input_series:
      - series: 'stream_dera_transactions_total{job="stream-dera", instance="w1", outcome="aborted"}'
        values: 0x10 1+1x5
      - series: 'stream_dera_transactions_total{job="stream-dera", instance="w1", outcome="unknown"}'
        values: 0x10 1+1x5
    alert_rule_test:
      - { alertname: StreamDeraTransactionsFailing, eval_time: 11m, exp_alerts: [] }
      - alertname: StreamDeraTransactionsFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, cause: plumbing, job: stream-dera, instance: w1 }
            exp_annotations:
              summary: Transactions of worker w1 keep failing.
              runbook_url: docs/runbook.md#streamderatransactionsfailing

  - name: ClockLag
    interval: 1m
    input_series:
      - series: 'stream_dera_clock_lag_seconds{job="stream-dera", instance="w1", region="lima"}'
        values: 0 90x5
    alert_rule_test:
      - { alertname: StreamDeraClockLag, eval_time: 2m, exp_alerts: [] }
      - alertname: StreamDeraClockLag
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: critical, cause: plumbing, job: stream-dera, region: lima }
            exp_annotations:
              summary: Matching in lima is 1m 30s behind.
              runbook_url: docs/runbook.md#streamderaclocklag

  - name: ConsumerLag
    interval: 1m
    input_series:
      - series: 'stream_dera_consumer_lag_messages{job="stream-dera", instance="w1"}'
        values: 80000x10
    alert_rule_test:
      - { alertname: StreamDeraConsumerLag, eval_time: 3m, exp_alerts: [] }
      - alertname: StreamDeraConsumerLag
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, cause: plumbing, job: stream-dera, instance: w1 }
            exp_annotations:
              summary: Worker w1 has 80k messages to catch up on.
              runbook_url: docs/runbook.md#streamderaconsumerlag

  - name: InputHeldUp
    interval: 1m
    input_series:
      - series: 'stream_dera_consumer_lag_messages{job="stream-dera", instance="w1"}'
        values: 3x20
      - series: 'stream_dera_events_total{job="stream-dera", instance="w1", region="lima"}'
        values: 0+10x10 100x10
    alert_rule_test:
      - { alertname: StreamDeraInputHeldUp, eval_time: 10m, exp_alerts: [] }
      - alertname: StreamDeraInputHeldUp
        eval_time: 17m
        exp_alerts:
          - exp_labels: { severity: critical, cause: plumbing, job: stream-dera, instance: w1 }
            exp_annotations:
              summary: Messages wait for worker w1, and it takes none.
              runbook_url: docs/runbook.md#streamderainputheldup

  - name: PublishSlow
    interval: 1m
    input_series:
      - series: 'stream_dera_publish_delay_seconds_bucket{job="stream-dera", instance="w1", le="10.0"}'
        values: 0+1x20
      - series: 'stream_dera_publish_delay_seconds_bucket{job="stream-dera", instance="w1", le="30.0"}'
        values: 0+2x20
      - series: 'stream_dera_publish_delay_seconds_bucket{job="stream-dera", instance="w1", le="+Inf"}'
        values: 0+2x20
    alert_rule_test:
      - { alertname: StreamDeraPublishSlow, eval_time: 8m, exp_alerts: [] }
      - alertname: StreamDeraPublishSlow
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, cause: plumbing, job: stream-dera, instance: w1 }
            exp_annotations:
              summary: Worker w1 takes over 10 s to publish some windows.
              runbook_url: docs/runbook.md#streamderapublishslow

  - name: NoEvents
    interval: 1m
    input_series:
      - series: 'stream_dera_ready{job="stream-dera", instance="w1"}'
        values: 1x40
      - series: 'stream_dera_events_total{job="stream-dera", instance="w1", region="lima"}'
        values: 0+100x5 500x35
    alert_rule_test:
      - { alertname: StreamDeraNoEvents, eval_time: 20m, exp_alerts: [] }
      - alertname: StreamDeraNoEvents
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning, cause: plumbing, job: stream-dera }
            exp_annotations:
              summary: Workers are ready, but no events arrive.
              runbook_url: docs/runbook.md#streamderanoevents

  - name: DeadLetters, with no usable event at all
    interval: 1m
    input_series:
      - series: 'stream_dera_dead_letters_total{job="stream-dera", instance="w1"}'
        values: 0+50x20
    alert_rule_test:
      - { alertname: StreamDeraDeadLetters, eval_time: 8m, exp_alerts: [] }
      - alertname: StreamDeraDeadLetters
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, cause: plumbing, job: stream-dera }
            exp_annotations:
              summary: There is more than one dead letter for every 100 events.
              runbook_url: docs/runbook.md#streamderadeadletters

  - name: EventsMistimed
    interval: 1m
    input_series:
      - series: 'stream_dera_events_total{job="stream-dera", instance="w1", region="lima"}'
        values: 0+100x40
      - series: 'stream_dera_late_events_total{job="stream-dera", instance="w1", region="lima"}'
        values: 0+40x40
      - series: 'stream_dera_stray_events_total{job="stream-dera", instance="w1", region="lima"}'
        values: 0+10x40
    alert_rule_test:
      - { alertname: StreamDeraEventsMistimed, eval_time: 8m, exp_alerts: [] }
      - alertname: StreamDeraEventsMistimed
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning, cause: plumbing, job: stream-dera, region: lima }
            exp_annotations:
              summary: 50% of events in lima are late or stamped in the future.
              runbook_url: docs/runbook.md#streamderaeventsmistimed

  - name: RegionSplit
    interval: 1m
    input_series:
      - series: 'stream_dera_split_regions_total{job="stream-dera", instance="w1"}'
        values: 0 0 1 1
    alert_rule_test:
      - { alertname: StreamDeraRegionSplit, eval_time: 1m, exp_alerts: [] }
      - alertname: StreamDeraRegionSplit
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: info, cause: plumbing, job: stream-dera, instance: w1 }
            exp_annotations:
              summary: Worker w1 found a region on two partitions.
              runbook_url: docs/runbook.md#streamderaregionsplit

  - name: RegionsRenamed
    interval: 1m
    input_series:
      - series: 'stream_dera_events_total{job="stream-dera", instance="w1", region="eu-west-1", exported_region="lima"}'
        values: _ _ 1 1
    alert_rule_test:
      - { alertname: StreamDeraRegionsRenamed, eval_time: 1m, exp_alerts: [] }
      - alertname: StreamDeraRegionsRenamed
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: warning, cause: plumbing, job: stream-dera }
            exp_annotations:
              summary: A target label named region hides the workers' own, so all cities are merged.
              runbook_url: docs/runbook.md#streamderaregionsrenamed

  - name: RivalGroup
    interval: 1m
    input_series:
      - series: 'stream_dera_rival_groups{job="stream-dera", instance="w1"}'
        values: 0 0 2 2
    alert_rule_test:
      - { alertname: StreamDeraRivalGroup, eval_time: 1m, exp_alerts: [] }
      - alertname: StreamDeraRivalGroup
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, cause: plumbing, job: stream-dera }
            exp_annotations:
              summary: Another group publishes to the same topic, so riders can get two cars.
              runbook_url: docs/runbook.md#streamderarivalgroup

  - name: TopicUnsafe
    interval: 1m
    input_series:
      - series: 'stream_dera_unsafe_topics{job="stream-dera", instance="w1"}'
        values: 0 0 2 2
    alert_rule_test:
      - { alertname: StreamDeraTopicUnsafe, eval_time: 1m, exp_alerts: [] }
      - alertname: StreamDeraTopicUnsafe
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: warning, cause: plumbing, job: stream-dera }
            exp_annotations:
              summary: A broker's failure could lose messages of 2 topics.
              runbook_url: docs/runbook.md#streamderatopicunsafe

  - name: RouterFailing
    interval: 1m
    input_series:
      - series: 'stream_dera_router_errors_total{job="stream-dera", instance="w1"}'
        values: 0+1x20
    alert_rule_test:
      - { alertname: StreamDeraRouterFailing, eval_time: 8m, exp_alerts: [] }
      - alertname: StreamDeraRouterFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, cause: plumbing, job: stream-dera, instance: w1 }
            exp_annotations:
              summary: Worker w1 cannot use the road router and plans with straight lines.
              runbook_url: docs/runbook.md#streamderarouterfailing
