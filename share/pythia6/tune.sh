#!/bin/sh
# From a ranges file to a tune of Pythia 6, in the current folder. It needs `pip install chromo`.
# The pseudo-data are made at lund_a = 0.3, sigma = 0.4 and strange = 0.26.
set -e
here=$(cd "$(dirname "$0")" && pwd)
analyses="-a multiplicities -a shapes -a charged_spectra"

hdsense scan "$here/ranges.txt" -t "$here/settings.toml" -n 2000 $analyses -o scan "$@" \
    --command "python '$here/generate.py' settings.toml .events.hepmc"

printf 'events = 10000\nseed = 1\n[parj]\n41 = 0.3\n21 = 0.4\n2 = 0.26\n' > truth.toml
python "$here/generate.py" truth.toml truth.hepmc > truth.log
hdsense analyze truth.hepmc $analyses -o data.root
rm truth.hepmc

hdsense tune scan --data data.root -o tune
