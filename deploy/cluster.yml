# Three NATS nodes and two daemons, published on loopback only. Any one node
# and either daemon may fail.
#
#   docker compose -f deploy/cluster.yml up -d

x-nats: &nats
  image: ${NATS_IMAGE:-nats:2.15-alpine}
  command: [--config, /etc/nats/cluster.conf]
  restart: unless-stopped
  healthcheck:
    test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]
    interval: 2s
    start_period: 2m

# The daemons wait for the cluster themselves, so they also start with a node down.
x-costar: &costar
  image: ${COSTAR_IMAGE:-costar:local}
  command: [serve]
  environment:
    COSTAR_NATS_URL: nats://nats-1:4222,nats://nats-2:4222,nats://nats-3:4222
    COSTAR_REPLICAS: "3"
    COSTAR_ALLOW_HOST: costar-1,costar-2
    COSTAR_ALLOW_UNAUTHENTICATED: "true"
    COSTAR_CHECKPOINT_EVERY: # passed on if set
    COSTAR_DEDUPE_WINDOW:
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  stop_grace_period: 1m # for the last checkpoint
  depends_on: [nats-1, nats-2, nats-3]

services:
  nats-1:
    <<: *nats
    environment: {NODE_NAME: nats-1}
    ports: ["127.0.0.1:${NATS_1_PORT:-4222}:4222"]
    volumes: ["./nats:/etc/nats:ro", "nats-1:/data"]

  nats-2:
    <<: *nats
    environment: {NODE_NAME: nats-2}
    ports: ["127.0.0.1:${NATS_2_PORT:-4223}:4222"]
    volumes: ["./nats:/etc/nats:ro", "nats-2:/data"]

  nats-3:
    <<: *nats
    environment: {NODE_NAME: nats-3}
    ports: ["127.0.0.1:${NATS_3_PORT:-4224}:4222"]
    volumes: ["./nats:/etc/nats:ro", "nats-3:/data"]

  costar-1:
    <<: *costar
    build:
      context: ..
      args:
        GO_IMAGE: ${GO_IMAGE:-golang:1.26}
    ports: ["127.0.0.1:${COSTAR_1_PORT:-7827}:7827"]

  costar-2:
    <<: *costar
    ports: ["127.0.0.1:${COSTAR_2_PORT:-7828}:7827"]

volumes:
  nats-1:
  nats-2:
  nats-3:
