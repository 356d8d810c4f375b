# `cause` says where to look: supply, traffic, search or plumbing. The runbook explains each alert.
groups:
  - name: stream-dera-matching
    rules:
      - alert: StreamDeraRidersUnserved
        expr: |
          job_region:stream_dera_served:ratio_rate15m{job="stream-dera"} < 0.7
            and job_region:stream_dera_riders:increase15m >= 20
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Only {{ $value | humanizePercentage }} of riders in {{ $labels.region }} get a ride."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderaridersunserved'

      - alert: StreamDeraAnswersSlow
        expr: |
          1 - sum by (job, region) (increase(stream_dera_answer_seconds_bucket{job="stream-dera", le="180.0"}[15m]))
              / job_region:stream_dera_riders:increase15m > 0.1
            and job_region:stream_dera_riders:increase15m >= 20
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of riders in {{ $labels.region }} wait over 3 minutes for an answer, or give up."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderaanswersslow'

      - alert: StreamDeraNoDrivers
        expr: |
          sum by (job, region) (increase(stream_dera_requests_total{job="stream-dera"}[10m])) >= 3
            and sum by (job, region) (stream_dera_drivers) == 0
        for: 5m
        labels: { severity: critical, cause: supply }
        annotations:
          summary: "Riders are asking in {{ $labels.region }}, and it has no driver."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderanodrivers'

      - alert: StreamDeraDriversShort
        expr: |
          sum by (job, region) (increase(stream_dera_riders_let_down_total{job="stream-dera", cause="supply"}[15m]))
              / job_region:stream_dera_riders:increase15m > 0.3
            and job_region:stream_dera_riders:increase15m >= 20
            unless job_region:stream_dera_not_picked_up:ratio_rate15m > 0.5
        for: 10m
        labels: { severity: warning, cause: supply }
        annotations:
          summary: "There is no car for {{ $value | humanizePercentage }} of riders in {{ $labels.region }}."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderadriversshort'

      - alert: StreamDeraRidersNotPickedUp
        expr: |
          job_region:stream_dera_not_picked_up:ratio_rate15m{job="stream-dera"} > 0.2
            and job_region:stream_dera_not_picked_up:increase15m >= 5
        for: 5m
        labels: { severity: critical, cause: traffic }
        annotations:
          summary: "No car has come for {{ $value | humanizePercentage }} of promised riders in {{ $labels.region }}."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderaridersnotpickedup'

      - alert: StreamDeraPromisesBroken
        expr: |
          sum by (job, region) (rate(stream_dera_promises_total{job="stream-dera", outcome!="kept"}[30m]))
              / sum by (job, region) (rate(stream_dera_promises_total{job="stream-dera"}[30m])) > 0.15
            and sum by (job, region) (increase(stream_dera_promises_total{job="stream-dera"}[30m])) >= 40
        for: 10m
        labels: { severity: warning, cause: traffic }
        annotations:
          summary: "{{ $value | humanizePercentage }} of promises in {{ $labels.region }} are broken."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderapromisesbroken'

      - alert: StreamDeraSearchCutShort
        expr: job_region:stream_dera_searches_cut_short:ratio_rate15m{job="stream-dera"} > 0.25
        for: 10m
        labels: { severity: warning, cause: search }
        annotations:
          summary: "The time limit stops {{ $value | humanizePercentage }} of searches in {{ $labels.region }}."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderasearchcutshort'

  - name: stream-dera-plumbing
    rules:
      - alert: StreamDeraNoWorkers
        expr: absent(up{job="stream-dera"} == 1)
        for: 2m
        labels: { severity: critical, cause: plumbing }
        annotations:
          summary: "No worker answers, so nobody is being matched."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderanoworkers'

      - alert: StreamDeraWorkerDown
        expr: up{job="stream-dera"} == 0
        for: 5m
        labels: { severity: warning, cause: plumbing }
        annotations:
          summary: "Worker {{ $labels.instance }} does not answer."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderaworkerdown'

      - alert: StreamDeraWorkerNotReady
        expr: stream_dera_ready{job="stream-dera"} == 0
        for: 5m
        labels: { severity: critical, cause: plumbing }
        annotations:
          summary: "Worker {{ $labels.instance }} is running but not ready."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderaworkernotready'

      - alert: StreamDeraPartitionStopped
        expr: stream_dera_partitions{job="stream-dera", state="stopped"} > 0
        labels: { severity: critical, cause: plumbing }
        annotations:
          summary: "Worker {{ $labels.instance }} stopped a partition whose state it cannot use."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderapartitionstopped'

      - alert: StreamDeraRestoresFailing
        expr: increase(stream_dera_restores_total{job="stream-dera", outcome="failed"}[10m]) > 2
        labels: { severity: critical, cause: plumbing }
        annotations:
          summary: "Worker {{ $labels.instance }} keeps failing to restore a partition."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderarestoresfailing'

      - alert: StreamDeraTransactionsFailing
        expr: |
          sum by (job, instance) (
            increase(stream_dera_transactions_total{job="stream-dera", outcome!="committed"}[10m])
          ) > 5
        labels: { severity: warning, cause: plumbing }
        annotations:
          summary: "Transactions of worker {{ $labels.instance }} keep failing."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderatransactionsfailing'

      - alert: StreamDeraClockLag
        expr: max by (job, region) (stream_dera_clock_lag_seconds{job="stream-dera"}) > 60
        for: 2m
        labels: { severity: critical, cause: plumbing }
        annotations:
          summary: "Matching in {{ $labels.region }} is {{ $value | humanizeDuration }} behind."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderaclocklag'

      - alert: StreamDeraConsumerLag
        expr: stream_dera_consumer_lag_messages{job="stream-dera"} > 50000
        for: 5m
        labels: { severity: warning, cause: plumbing }
        annotations:
          summary: "Worker {{ $labels.instance }} has {{ $value | humanize }} messages to catch up on."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderaconsumerlag'

      - alert: StreamDeraInputHeldUp
        expr: |
          min_over_time(stream_dera_consumer_lag_messages{job="stream-dera"}[2m15s]) > 0
            unless on (job, instance) increase(stream_dera_events_total[2m15s]) > 0
        for: 3m
        labels: { severity: critical, cause: plumbing }
        annotations:
          summary: "Messages wait for worker {{ $labels.instance }}, and it takes none."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderainputheldup'

      - alert: StreamDeraPublishSlow
        expr: job_instance:stream_dera_publish_delay_seconds:p99_rate5m{job="stream-dera"} > 10
        for: 10m
        labels: { severity: warning, cause: plumbing }
        annotations:
          summary: "Worker {{ $labels.instance }} takes over 10 s to publish some windows."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderapublishslow'

      - alert: StreamDeraNoEvents
        expr: |
          sum by (job) (stream_dera_ready{job="stream-dera"}) > 0
            unless job:stream_dera_events:rate5m > 0
        for: 15m
        labels: { severity: warning, cause: plumbing }
        annotations:
          summary: "Workers are ready, but no events arrive."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderanoevents'

      - alert: StreamDeraDeadLetters
        expr: |
          job:stream_dera_dead_letters:rate5m{job="stream-dera"} > 0
            unless job:stream_dera_dead_letters:rate5m <= 0.01 * job:stream_dera_events:rate5m
        for: 10m
        labels: { severity: warning, cause: plumbing }
        annotations:
          summary: "There is more than one dead letter for every 100 events."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderadeadletters'

      - alert: StreamDeraEventsMistimed
        expr: job_region:stream_dera_mistimed_events:ratio_rate15m{job="stream-dera"} > 0.25
        for: 10m
        labels: { severity: warning, cause: plumbing }
        annotations:
          summary: "{{ $value | humanizePercentage }} of events in {{ $labels.region }} are late or stamped in the future."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderaeventsmistimed'

      - alert: StreamDeraRegionSplit
        expr: increase(stream_dera_split_regions_total{job="stream-dera"}[15m]) > 0
        labels: { severity: info, cause: plumbing }
        annotations:
          summary: "Worker {{ $labels.instance }} found a region on two partitions."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderaregionsplit'

      - alert: StreamDeraRegionsRenamed
        expr: count by (job) (stream_dera_events_total{job="stream-dera", exported_region!=""})
        labels: { severity: warning, cause: plumbing }
        annotations:
          summary: "A target label named region hides the workers' own, so all cities are merged."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderaregionsrenamed'

      - alert: StreamDeraRivalGroup
        expr: max by (job) (stream_dera_rival_groups{job="stream-dera"}) > 0
        labels: { severity: critical, cause: plumbing }
        annotations:
          summary: "Another group publishes to the same topic, so riders can get two cars."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderarivalgroup'

      - alert: StreamDeraTopicUnsafe
        expr: max by (job) (stream_dera_unsafe_topics{job="stream-dera"}) > 0
        labels: { severity: warning, cause: plumbing }
        annotations:
          summary: "A broker's failure could lose messages of {{ $value }} topics."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderatopicunsafe'

      - alert: StreamDeraRouterFailing
        expr: increase(stream_dera_router_errors_total{job="stream-dera"}[5m]) > 0
        for: 10m
        labels: { severity: warning, cause: plumbing }
        annotations:
          summary: "Worker {{ $labels.instance }} cannot use the road router and plans with straight lines."
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#streamderarouterfailing'
