#!/bin/sh
# What rate does a bursty source need? It sends 2 packets a slot in bursts of 2 slots on average, 10 slots apart, so a
# third of a packet a slot in all. At most 0.1% may wait longer than 20 slots.
set -e
source='--p-on 0.1 --p-off 0.5 --peak 2 --delay 20'

# shellcheck disable=SC2086 # a list of words
model() { tailbound model martingale $source "$@"; }

echo 'The least rate is well above the mean, and below what the union bound asks for:'
model --violation 0.1%
printf '\nAt that rate the bound on late packets is 0.1%%, and a simulation stays below it:\n'
model --capacity 0.8186 --simulate
printf '\nTen such sources that share a queue need only 0.4 each:\n'
model --sources 10 --sweep capacity=3.5..5 --steps 4 --show packet_delay_bound
