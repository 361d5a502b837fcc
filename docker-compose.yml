# NATS, costar, Prometheus and Grafana, published on loopback only. Nothing
# here asks for a password: read docs/docker.md before you change that.
#
#   docker compose up -d                  the console is at http://127.0.0.1:7827
#   docker compose --profile demo up -d   the same, fed generated logins
#   docker compose --profile postgres up -d   the same, following a table

x-costar: &costar
  image: ${COSTAR_IMAGE:-costar:local}
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]

services:
  nats:
    image: ${NATS_IMAGE:-nats:2.15-alpine}
    command: [--config, /etc/nats/single.conf]
    restart: unless-stopped
    ports:
      - 127.0.0.1:${NATS_PORT:-4222}:4222
    volumes:
      - ./deploy/nats:/etc/nats:ro
      - nats:/data
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]
      interval: 2s
      start_period: 2m

  # Events and checkpoints live in NATS, so costar needs no volume. Its image
  # brings its own health check.
  costar:
    <<: *costar
    build:
      context: .
      args:
        GO_IMAGE: ${GO_IMAGE:-golang:1.26}
    command: [serve, --nats-url, "nats://nats:4222", --allow-host, costar, --allow-unauthenticated]
    stop_grace_period: 1m # for the last checkpoint
    ports:
      - 127.0.0.1:${COSTAR_PORT:-7827}:7827
    depends_on:
      nats: {condition: service_healthy}

  demo:
    <<: *costar
    profiles: [demo]
    command: [demo, --nats-url, "nats://nats:4222"]
    healthcheck: {disable: true}
    depends_on:
      costar: {condition: service_healthy}

  postgres:
    image: ${POSTGRES_IMAGE:-postgres:15-alpine}
    profiles: [postgres]
    # The limit keeps a follower that has stopped from filling the disk.
    command: [postgres, -c, wal_level=logical, -c, max_slot_wal_keep_size=4GB]
    restart: unless-stopped
    environment:
      POSTGRES_DB: shop
      POSTGRES_PASSWORD: &password ${POSTGRES_PASSWORD:-costar}
    ports:
      - 127.0.0.1:${POSTGRES_PORT:-5432}:5432
    volumes:
      - ./deploy/postgres:/docker-entrypoint-initdb.d:ro
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, postgres]
      interval: 2s
      start_period: 2m

  follow:
    <<: *costar
    profiles: [postgres]
    command: [follow, shop, "postgres://postgres@postgres/shop", --table, logins, --x, account, --key, device, --key, ip,
      --server, "http://costar:7827", --metrics, "0.0.0.0:7828"]
    environment:
      PGPASSWORD: *password
    healthcheck: {disable: true}
    depends_on:
      costar: {condition: service_healthy}
      postgres: {condition: service_healthy}

  prometheus:
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v3.5.0}
    command: [--config.file=/etc/prometheus/prometheus.yml, --storage.tsdb.path=/prometheus]
    restart: unless-stopped
    ports:
      - 127.0.0.1:${PROMETHEUS_PORT:-9090}:9090
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 5s
      start_period: 2m

  grafana:
    image: ${GRAFANA_IMAGE:-grafana/grafana:12.1.0}
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/costar.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports:
      - 127.0.0.1:${GRAFANA_PORT:-3000}:3000
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 5s
      start_period: 2m
    depends_on: [prometheus]

volumes:
  nats:
  postgres:
  prometheus:
  grafana:
