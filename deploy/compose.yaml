# A whole installation on one machine, to try out: one broker, no TLS, made-up traffic, and ports on loopback only.
# docs/operations.md says how to start it.
name: stream-dera

x-locked-down: &locked-down
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-stream-dera: &stream-dera
  <<: *locked-down
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true

services:
  kafka:
    image: apache/kafka:4.0.2
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://127.0.0.1:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # The matcher creates its topics itself, with the settings that they need.
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 15s
      timeout: 15s
      start_period: 60s

  matcher:
    <<: *stream-dera
    command: [serve, --bootstrap-servers, "kafka:19092", --http, "0.0.0.0:9464", --window, "10"]
    restart: unless-stopped
    stop_grace_period: 45s
    depends_on:
      kafka: { condition: service_healthy }

  traffic:
    <<: *stream-dera
    entrypoint: [sh, -c]
    # Ids get the time of the start, or after a restart every event would be ignored as a repeat.
    command:
      - >-
        stream-dera generate --cities 3 --fleet 90 --rate 20 --radius-km 5 --duration 86400 --cancel-share 0.03
        | sed "s/\"id\":\"/&$$(date +%s)-/"
        | stream-dera feed - --bootstrap-servers kafka:19092
    restart: unless-stopped
    healthcheck: { disable: true }
    depends_on:
      matcher: { condition: service_healthy }

  # The live page. Without a token it does not start, and the rest runs without it.
  watch:
    <<: *stream-dera
    command: [watch, --bootstrap-servers, "kafka:19092", --http, "0.0.0.0:9465", --window, "10"]
    environment:
      STREAM_DERA_WATCH_TOKEN: ${STREAM_DERA_WATCH_TOKEN:-}
    restart: on-failure:3
    ports: ["127.0.0.1:9465:9465"]
    healthcheck: { disable: true }

  # LOG=/full/path/to/events.jsonl docker compose -f deploy/compose.yaml up replay
  replay:
    <<: *stream-dera
    profiles: [replay]
    command: [replay, /log, --pace, "${PACE:-10}", --http, "0.0.0.0:9465"]
    volumes: ["${LOG:-/dev/null}:/log:ro"]
    tmpfs: [/tmp]
    healthcheck: { disable: true }

  prometheus:
    <<: *locked-down
    image: prom/prometheus:v3.5.0
    command: [--config.file=/etc/prometheus/prometheus.compose.yml, --storage.tsdb.path=/prometheus]
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  grafana:
    <<: *locked-down
    image: grafana/grafana:11.6.5
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?choose a password for the Grafana user admin and put it in deploy/.env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/quality.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    tmpfs: [/tmp]
    volumes:
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on: [prometheus]

volumes:
  kafka: {}
  prometheus: {}
  grafana: {}
