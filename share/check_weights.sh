#!/usr/bin/env bash
# The measurements of docs/weights.md. Plots and JSON go to the current folder.
set -euo pipefail

check() {
  local name=$1
  shift
  hdsense check zpole -o "$name" --json "$name.json" --force "$@"
}
counts=(-a multiplicities)
flavour=(--vary StringFlav:probStoUD --vary StringFlav:probQQtoQ
  --vary StringFlav:probSQtoQQ --vary StringFlav:probQQ1toQQ0)
heavy() { check "$1" -n "$3" "${counts[@]}" -a charged_spectra -a b_fragmentation \
  --set '23:onMode = off' --set "23:onIfAny = $2" --vary "StringZ:$1"; }

check default -n 1.5e5 "${counts[@]}" --vary StringZ:aLund --vary StringZ:bLund --vary StringPT:sigma
check zhead -n 1e5 "${counts[@]}" --vary StringZ:aLund --vary StringZ:bLund --set 'VariationFrag:zHead = 1'
check popcorn -n 1e5 "${counts[@]}" -a identified "${flavour[@]}"
check no_popcorn -n 1e5 "${counts[@]}" -a identified "${flavour[@]}" --set 'StringFlav:popcornRate = 0'
heavy rFactC 4 3e5
heavy rFactB 5 6e4
check fsr -n 6e4 "${counts[@]}" -a shapes --vary fsr:muRfac
check isr -n 6e4 -a pp --vary isr:muRfac --set 'Beams:idA = 2212' --set 'Beams:idB = 2212' \
  --set 'Beams:eCM = 2000' --set '23:mMin = 80' --set 'PartonLevel:MPI = off'
