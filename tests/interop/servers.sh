# shellcheck shell=bash
# Throwaway servers on loopback, for the scripts beside this one. They end with the script.

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
scratch=$(mktemp -d)
started=()

# PostgreSQL and PgBouncer refuse to run as root.
owner=()
if ((EUID == 0)); then
    owner=(setpriv --reuid postgres --regid postgres --clear-groups)
    chown postgres "$scratch"
fi

# Debian keeps these programs off the PATH.
postgres_tool() {
    (cd / && "${owner[@]}" "$(pg_config --bindir)/$1" "${@:2}")
}

stop_servers() {
    set +e
    for pid in "${started[@]}"; do
        kill "$pid" 2>/dev/null
        wait "$pid"
    done
    [[ ! -d $scratch/data ]] || postgres_tool pg_ctl -s -D "$scratch/data" -m immediate stop
    rm -rf "$scratch"
}
trap stop_servers EXIT

free_port() {
    python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'
}

is_listening() {
    (: <>"/dev/tcp/127.0.0.1/$1") 2>/dev/null
}

fail() {
    echo "$1" >&2
    tail -n 40 "$scratch"/*.log >&2
    exit 1
}

# Waits for a command to succeed, for as long as the last server lives.
wait_until() {
    local deadline=$((SECONDS + 180))
    until "$@"; do
        if ! kill -0 "${started[-1]}" 2>/dev/null || ((SECONDS > deadline)); then
            fail "It never happened that: $*"
        fi
        sleep 0.2
    done
}

# Takes further options for the server, and sets `postgres_port` and `postgres_url`.
start_postgres() {
    postgres_port=$(free_port)
    postgres_tool initdb -D "$scratch/data" -U postgres -A trust -E UTF8 --locale C.UTF-8 --no-sync >/dev/null
    postgres_tool pg_ctl -s -w -D "$scratch/data" -l "$scratch/postgres.log" -o "-h 127.0.0.1 -p $postgres_port -k '' -F $1" start
    export postgres_url=postgres://postgres@127.0.0.1:$postgres_port/postgres
}

# The server of the fault tests.
build_node() {
    cargo build --quiet --manifest-path "$here/../../Cargo.toml" --workspace --bins
    node=${CARGO_TARGET_DIR:-$here/../../target}/debug/node
}

# Takes a database's URL and the node's arguments, and sets `node_url`.
start_node() {
    local port
    port=$(free_port)
    DATABASE_URL=$1 ADDRESS=127.0.0.1:$port "$node" "${@:2}" >>"$scratch/node.log" 2>&1 &
    started+=($!)
    wait_until is_listening "$port"
    node_url=http://127.0.0.1:$port
}

# Takes a counter's id and its value, and prints the status.
put_counter() {
    curl --silent --output /dev/null --write-out '%{http_code}\n' --request PUT --json "{\"value\": $2}" "$node_url/counters/$1"
}
