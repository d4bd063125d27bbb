#!/bin/sh
# Writes files.tar.xz. Only ever run it with the release: write_files.sh CHECKOUT_OF_051e913
set -eu
release="$(cd "$1" && pwd)" archive="$(cd "$(dirname "$0")" && pwd)/files.tar.xz" scratch="$(mktemp -d)"
export PYTHONPATH="$release/src"
greenspin() { python -m greenspin "$@"; }
cd "$scratch"

# Times in tenths, which SUMO's programmes cannot hold.
sed -e 's/^Yellow,1,.*/Yellow,1,3,4.3,,3.5,3,4.3,,3.5/' -e 's/^AllRed,1,.*/AllRed,1,2,1.7,,1,2,1.7,,1/' \
    -e 's/^VehExt,1,.*/VehExt,1,2,3.2,,2.5,2,3.2,,2.5/' "$release/tests/importing/data/crossroads.utdf.csv" >pretimed.csv
sed 's/^Control Type,1,0/Control Type,1,3/' pretimed.csv >actuated.csv
greenspin import pretimed.csv --out pretimed
greenspin import actuated.csv --out actuated
greenspin retime pretimed --trials 0 --seeds 1 --end 120 --jobs 1 --out pretimed-retimed
greenspin retime actuated --trials 0 --seeds none --out actuated-retimed

cp "$release/docs/example/town.osm" .
cat >corrections.toml <<'TOML'
left_hand = true
remove_signals = ["4"]

[roads."101"]
lanes = 2
speed_kmh = 27

[roads."102"]
oneway = true
TOML
greenspin import town.osm --overrides corrections.toml --out town

cat >policy.toml <<'TOML'
[weights]
bus = 10
pedestrian = 2
stop = 4
balance = 0.5

[defaults]
eta = 1
min_green = 12
max_green = 60
max_wait = 100
yellow = 5
all_red = 2
fixed_order = true

[signals."3"]
leave_alone = true
TOML
greenspin run town --controller greedy --policy policy.toml --end 120 --out run
greenspin compare town --controllers existing,greenspin --seeds 1,2 --end 120 --jobs 1 --out comparison

# A journal holds its scenario's absolute path, so it is given one that says nothing of this machine.
journal() {
    name=$1 scenario=$2
    shift 2
    python -m greenspin serve "/proc/self/cwd/$scenario" --port 0 --journal "$name.journal" "$@" >address &
    until grep -qs http address; do sleep 1; done
    greenspin run "$scenario" --remote "$(grep -o 'http.*' address)" --end 90 --out remote "$@"
    kill $! && wait $! || true
    greenspin replay "$name.journal" --out "$name-advice.csv"
    rm -r address remote
}
journal town town --controller greedy --policy policy.toml
journal actuated actuated

find . -name report.html -delete
tar --create --sort=name --owner=0 --group=0 --numeric-owner --mtime=@0 -- * | xz -9e >"$archive"
rm -r "$scratch"
