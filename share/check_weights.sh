#!/usr/bin/env bash
# The measurements of docs/weights.md. Plots and JSON go to the current folder.
set -euo pipefail

check() {
  local name=$1
  shift
  hdsense check "${card:-zpole}" -o "$name" --json "$name.json" --force "$@"
}
counts=(-a multiplicities)
# Weak parameters get a wide step, so that the direct sample can tell.
flavour=(-a identified --vary StringFlav:probStoUD --vary StringFlav:probQQtoQ
  --vary StringFlav:probSQtoQQ,step=0.4 --vary StringFlav:probQQ1toQQ0,step=0.5)
heavy() {
  check "$1" -n "$3" "${counts[@]}" -a charged_spectra "${@:4}" \
    --set '23:onMode = off' --set "23:onIfAny = $2" --vary "StringZ:$1,step=0.3"
}

check default -n 1.5e5 "${counts[@]}" --vary StringZ:aLund --vary StringZ:bLund --vary StringPT:sigma
check zhead -n 1e5 "${counts[@]}" --vary StringZ:aLund --vary StringZ:bLund --set 'VariationFrag:zHead = 1'
check popcorn -n 1e5 "${counts[@]}" "${flavour[@]}"
# x cannot pass 1, so its default leaves no room for a step.
check no_popcorn -n 3e5 "${counts[@]}" "${flavour[@]}" --set 'StringFlav:popcornRate = 0' \
  --set 'StringFlav:probSQtoQQ = 0.6'
heavy rFactC 4 3e5
heavy rFactB 5 6e4 -a b_fragmentation
soft=(--set 'Beams:eCM = 200' -a pp:pTmin=0.1:eta=5)
card=pp check pp -n 1.2e5 "${soft[@]}" --vary StringZ:aLund,step=0.4 --vary StringZ:bLund,step=0.3 \
  --vary StringPT:sigma,step=0.15
card=pp check pp_b -n 3e5 --seed 2 "${soft[@]}" --vary StringZ:bLund,step=0.25
# A higher cut-off keeps the whole step away from the Landau pole.
fsr=(-n 1e5 "${counts[@]}" -a shapes --vary fsr:muRfac,step=0.2 --set 'TimeShower:pTmin = 0.7')
isr=(-n 5e4 -a pp --vary isr:muRfac,step=0.4 --set 'Beams:idA = 2212' --set 'Beams:idB = 2212'
  --set 'Beams:eCM = 2000' --set '23:mMin = 80' --set '23:onMode = off' --set '23:onIfAny = 12'
  --set 'PartonLevel:MPI = off')
bands=(--set 'UncertaintyBands:doVariations = on')
check fsr "${fsr[@]}"
check fsr_band "${fsr[@]}" "${bands[@]}" --set 'UncertaintyBands:List = {up fsr:muRfac=2}'
check isr "${isr[@]}"
check isr_band "${isr[@]}" "${bands[@]}" --set 'UncertaintyBands:List = {up isr:muRfac=2}'
