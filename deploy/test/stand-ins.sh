#!/usr/bin/env bash
# Builds the images PREFIX/costar, /nats, /prometheus and /postgres without
# pulling any. They hold the real programs: costar and nats-server compiled
# here, and Debian's packages prometheus, postgresql and busybox-static.
#
#   deploy/test/stand-ins.sh PREFIX
set -euo pipefail
cd "$(dirname "$0")/../.."
prefix=${1:?usage: $0 PREFIX}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
umask 022

compile() { CGO_ENABLED=0 go build -trimpath -ldflags '-s -w' -o "$work/$1" "$2"; }

# build NAME makes an image from the folder NAME and the Dockerfile on standard input.
build() {
  cat >"$work/$1/Dockerfile"
  docker build --quiet --tag "$prefix/$1" "$work/$1" >/dev/null
  echo "built $prefix/$1"
}

# add NAME PROGRAM AS copies a program of this machine, with its shared libraries.
add() {
  local program library
  program=$(command -v "$2") || { echo "$2 is not installed" >&2; exit 1; }
  install -D "$program" "$work/$1/root/bin/$3"
  for library in $(ldd "$program" 2>/dev/null | grep -o '/[^ ]*'); do
    install -D "$library" "$work/$1/root$library"
  done
}

# This builds the Dockerfile's last stage, from a binary that is compiled on this machine.
compile costar/out/costar ./cmd/costar
cp /etc/ssl/certs/ca-certificates.crt "$work/costar/out/"
mkdir "$work/costar/out/empty"
sed -n '/^FROM scratch/,$ { s/--from=build //; p; }' Dockerfile | build costar

compile nats/root/bin/nats-server github.com/nats-io/nats-server/v2
add nats busybox wget
build nats <<'END'
FROM scratch
COPY root /
ENTRYPOINT ["/bin/nats-server"]
END

add prometheus prometheus prometheus
add prometheus busybox wget
build prometheus <<'END'
FROM scratch
COPY root /
ENTRYPOINT ["/bin/prometheus"]
END

# PostgreSQL finds its files by the path of its program, so they keep their places.
server=$(printf '%s\n' /usr/lib/postgresql/* | tail -1)
root=$work/postgres/root
for program in initdb postgres pg_isready pg_resetwal; do
  add postgres "$server/bin/$program" "..$server/bin/$program"
done
add postgres busybox sh
cp -r --parents "/usr/share/postgresql/${server##*/}" "$server"/lib/{dict_snowball,pgoutput,plpgsql}.so "$root"
install -D -m 644 /usr/share/zoneinfo/UTC "$root/usr/share/zoneinfo/UTC"
mkdir -p "$root/etc" "$work/postgres/empty"
echo postgres:x:70:70::/:/bin/sh >"$root/etc/passwd"
cat >"$root/start" <<'END'
set -e
if [ ! -e "$PGDATA/PG_VERSION" ]; then
  echo "$POSTGRES_PASSWORD" >/run/postgresql/password
  initdb --pwfile=/run/postgresql/password --auth=scram-sha-256 --locale=C --encoding=UTF8 --no-sync
  pg_resetwal --next-oid=16384 "$PGDATA" # Lower ones are the system's, whose changes are not published.
  echo 'host all all all scram-sha-256' >>"$PGDATA/pg_hba.conf"
  echo "CREATE DATABASE $POSTGRES_DB" | postgres --single postgres
  for script in /docker-entrypoint-initdb.d/*.sql; do postgres --single -j "$POSTGRES_DB" <"$script"; done
fi
exec "$@" -h '*' -k /run/postgresql
END
build postgres <<END
FROM scratch
COPY root /
COPY --chown=70:70 empty /run/postgresql
COPY --chown=70:70 empty /var/lib/postgresql/data
ENV PATH=$server/bin:/bin PGDATA=/var/lib/postgresql/data
USER 70
STOPSIGNAL SIGINT
ENTRYPOINT ["/bin/sh", "/start"]
END
