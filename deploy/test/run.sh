#!/usr/bin/env bash
# Tests deployments in containers, and then removes everything that it created.
#
#   deploy/test/run.sh [--stand-ins] [compose] [cluster] [memory] [overload]
#
#   compose    tests docker-compose.yml
#   cluster    kills and disconnects parts of deploy/cluster.yml under load
#   memory     loads more than fits into a small container, and restarts it
#   overload   puts a small container under bursts, reads, a full stream and a full disk
#
# --stand-ins builds substitute images, so that no registry is needed (see stand-ins.sh).
# TEST_FLAGS is passed on to the tests, as in TEST_FLAGS='-overload-rounds 30'.
set -euo pipefail
cd "$(dirname "$0")/../.."

usage() {
  echo "usage: $0 [--stand-ins] [compose] [cluster] [memory] [overload]" >&2
  exit 2
}

stand_ins=false
deployments=()
for arg; do
  case $arg in
    --stand-ins) stand_ins=true ;;
    compose | cluster | memory | overload) deployments+=("$arg") ;;
    *) usage ;;
  esac
done
((${#deployments[@]} > 0)) || usage

if docker compose version >/dev/null 2>&1; then
  compose=(docker compose)
else
  compose=(docker-compose)
fi
export TEST_COMPOSE="${compose[*]}" COMPOSE_PROJECT_NAME="costar-test-$$" COMPOSE_FILE=
export COSTAR_IMAGE=$COMPOSE_PROJECT_NAME/costar

remove_containers() {
  [[ -z $COMPOSE_FILE ]] || "${compose[@]}" --profile demo --profile postgres down --volumes --remove-orphans --timeout 1 2>/dev/null
}

clean_up() {
  if (($? != 0)) && [[ -n $COMPOSE_FILE ]]; then
    "${compose[@]}" logs --no-color --tail 80 || true
  fi
  remove_containers || echo "could not remove the containers of $COMPOSE_PROJECT_NAME" >&2
  docker images --format '{{.Repository}}' "$COMPOSE_PROJECT_NAME/*" | xargs -r docker rmi >/dev/null
}
trap clean_up EXIT
trap 'exit 130' INT TERM

if $stand_ins; then
  deploy/test/stand-ins.sh "$COMPOSE_PROJECT_NAME"
  export NATS_IMAGE=$COMPOSE_PROJECT_NAME/nats PROMETHEUS_IMAGE=$COMPOSE_PROJECT_NAME/prometheus TEST_WITHOUT_GRAFANA=true
  export POSTGRES_IMAGE=$COMPOSE_PROJECT_NAME/postgres
else
  docker build --tag "$COSTAR_IMAGE" ${GO_IMAGE:+--build-arg GO_IMAGE} .
fi

read -ra test_flags <<<"${TEST_FLAGS:-}"
for deployment in "${deployments[@]}"; do
  remove_containers
  case $deployment in
    compose) COMPOSE_FILE=$PWD/docker-compose.yml test=TestCompose ;;
    cluster) COMPOSE_FILE=$PWD/deploy/cluster.yml test=TestCluster ;;
    memory) COMPOSE_FILE='' test=TestMemory ;;
    overload) COMPOSE_FILE='' test=TestOverload ;;
  esac
  go test -tags docker -count 1 -timeout 20m -v -run "^$test\$" ./deploy/test "${test_flags[@]}"
done
